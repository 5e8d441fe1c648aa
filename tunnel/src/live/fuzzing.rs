//! Ways in for the fuzz targets. Each panics on a wrong answer.

use std::path::Path;
use std::time::Duration;

use super::blocks::Reassembler;
use super::channel::{Channel, Now, Opened};
use super::config_file::ConfigFile;
use super::{Config, Gateway, Guard, Interfaces, KeyPair, inner, keys};

const MTU: usize = Config::DEFAULT_MTU as usize;

/// Two channels that have just agreed on keys.
pub struct Link {
    sender: Channel,
    receiver: Channel,
    reassembler: Reassembler,
    /// One datagram of each kind that the receiver or the sender has already had.
    seen: Vec<Vec<u8>>,
}

fn at(wall: u64) -> Now {
    Now { elapsed: Duration::ZERO, wall: Duration::from_secs(wall) }
}

impl Default for Link {
    fn default() -> Self {
        let [a, b] = [KeyPair::generate(), KeyPair::generate()];
        let mut ends =
            [Channel::new(a.private, b.public, MTU, at(0)), Channel::new(b.private, a.public, MTU, at(0))];
        let mut seen = Vec::new();
        for from in [0, 1, 0] {
            let message = ends[from].handshake(at(1), true).expect("a handshake has three messages");
            assert_eq!(ends[1 - from].open(at(1), &message), Some(Opened::Handshake));
            seen.push(message);
        }
        let [sender, receiver] = ends;
        Self { sender, receiver, reassembler: Reassembler::new(MTU), seen }
    }
}

impl Link {
    /// Offers `data` as a datagram, as damage to genuine ones, and as a packet or packed blocks that the peer sealed.
    pub fn offer(&mut self, data: &[u8]) {
        assert_eq!(self.receiver.open(at(1), data), None);
        let packet = &data[..data.len().min(MTU)];
        let genuine = self.sender.seal(at(1), packet);
        for original in self.seen.iter().chain([&genuine]) {
            let mut damaged = original.clone();
            for (byte, flips) in damaged.iter_mut().zip(data) {
                *byte ^= flips;
            }
            if damaged != genuine {
                assert_eq!(self.receiver.open(at(1), &damaged), None);
            }
        }
        let expected = if packet.is_empty() { Opened::Dummy } else { Opened::Payload(packet.to_vec()) };
        assert_eq!(self.receiver.open(at(1), &genuine), Some(expected));
        assert_eq!(self.receiver.open(at(1), &genuine), None);
        self.reassembler.unpack_and_check(packet);
        for gateway in [Gateway::Client, Gateway::Server] {
            inner::inspect(packet, gateway);
            assert!(!inner::comes_from(packet, &[], gateway));
        }
    }
}

/// Reads `data` as a configuration and as a key file. It opens no file and looks up no name.
pub fn read_configuration(data: &[u8]) {
    let _ = keys::decode(data, keys::PUBLIC_LABEL);
    let path = Path::new("fuzz.toml");
    let text = String::from_utf8_lossy(data);
    if let Err(error) = ConfigFile::parse(path, &text) {
        assert!(error.to_string().starts_with("fuzz.toml"));
        return;
    }
    let guard = Guard::parse(path, &text).expect("the file has passed its checks");
    let inside = vec!["eth0".to_owned()];
    let interfaces = match guard.gateway() {
        Gateway::Client => Interfaces { users: inside, ..Interfaces::default() },
        Gateway::Server => Interfaces { web: inside, ..Interfaces::default() },
    };
    if let Ok(script) = guard.describe(&interfaces) {
        assert_eq!(script.matches('{').count(), script.matches('}').count());
    }
}
