use std::fmt;
use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use zeroize::Zeroizing;

use super::{Error, session};

const PRIVATE_LABEL: &str = "wfeval-private-key";
pub(super) const PUBLIC_LABEL: &str = "wfeval-public-key";
const MAX_FILE_BYTES: usize = 1024;

/// Boxed, so that moving a key leaves no copy behind.
type Secret = Box<Zeroizing<[u8; 32]>>;

/// A gateway's secret X25519 key. It never shows in debug output, and is wiped when dropped.
#[derive(Clone)]
pub struct PrivateKey(pub(super) Secret);

/// The other gateway's X25519 key.
#[derive(Clone)]
pub struct PublicKey(pub(super) [u8; 32]);

/// One gateway's identity.
#[derive(Clone, Debug)]
pub struct KeyPair {
    /// Stays with the gateway.
    pub private: PrivateKey,
    /// Goes to the other gateway.
    pub public: PublicKey,
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("PrivateKey(..)")
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("PublicKey(..)")
    }
}

impl KeyPair {
    /// A new pair from the operating system's randomness.
    pub fn generate() -> Self {
        let pair = session::noise().generate_keypair().expect("the operating system has randomness");
        let bytes = |key: Vec<u8>| secret(&Zeroizing::new(key)).expect("X25519 keys have 32 bytes");
        Self { private: PrivateKey(bytes(pair.private)), public: PublicKey(**bytes(pair.public)) }
    }

    /// Writes two new files, the private one for its owner alone. An existing file is never replaced.
    pub fn save(&self, private: &Path, public: &Path) -> Result<(), Error> {
        write(private, PRIVATE_LABEL, &self.private.0, 0o600)?;
        write(public, PUBLIC_LABEL, &self.public.0, 0o644).inspect_err(|_| drop(fs::remove_file(private)))
    }
}

impl PrivateKey {
    /// Reads a key, refusing a file that anyone but its owner can use.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let key = read(path, PRIVATE_LABEL)?;
        let mode = fs::metadata(path).map_err(|cause| Error::file(path, cause))?.permissions().mode();
        if mode & 0o077 != 0 {
            let cause =
                format!("others can use this private key (mode {:o}); run chmod 600 on it", mode & 0o777);
            return Err(Error::file(path, cause));
        }
        Ok(Self(key))
    }
}

impl PublicKey {
    /// Reads a key.
    pub fn load(path: &Path) -> Result<Self, Error> {
        read(path, PUBLIC_LABEL).map(|key| Self(**key))
    }
}

fn write(path: &Path, label: &str, key: &[u8; 32], mode: u32) -> Result<(), Error> {
    let created = File::options().write(true).create_new(true).mode(0o600).open(path);
    let mut file = created.map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => Error::file(path, "already exists, and a key is never overwritten"),
        _ => Error::file(path, cause),
    })?;
    let encoded = Zeroizing::new(STANDARD.encode(key));
    // Set apart from the creation, which a strict umask would narrow.
    let permitted = file.set_permissions(fs::Permissions::from_mode(mode));
    let written = permitted.and_then(|()| writeln!(file, "{label} {}", encoded.as_str()));
    written.and_then(|()| file.sync_all()).map_err(|cause| {
        let _ = fs::remove_file(path);
        Error::file(path, cause)
    })
}

/// The label keeps a private key from being taken for a public one. No error quotes the file.
fn read(path: &Path, label: &str) -> Result<Secret, Error> {
    // With room to spare, since growing would leave an unwiped copy.
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_BYTES));
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64).read_to_end(&mut bytes))
        .map_err(|cause| Error::file(path, cause))?;
    decode(&bytes, label)
        .ok_or_else(|| Error::file(path, format!("expected a line `{label} …` from `wfeval tunnel keygen`")))
}

pub(super) fn decode(file: &[u8], label: &str) -> Option<Secret> {
    let mut text = Zeroizing::new(file.to_vec());
    // The file is ASCII, so this undoes byte-order marks and UTF-16.
    text.retain(u8::is_ascii_graphic);
    secret(&Zeroizing::new(STANDARD.decode(text.strip_prefix(label.as_bytes())?).ok()?))
}

fn secret(bytes: &[u8]) -> Option<Secret> {
    let mut key = Secret::default();
    (bytes.len() == key.len()).then(|| key.copy_from_slice(bytes))?;
    Some(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn key_files_are_private_distinct_and_never_replaced() {
        let folder = tempfile::tempdir().unwrap();
        let private = folder.path().join("a.key");
        let public = folder.path().join("a.pub");
        let pair = KeyPair::generate();
        pair.save(&private, &public).unwrap();
        assert!(KeyPair::generate().save(&private, &public).is_err());
        assert_eq!(PrivateKey::load(&private).unwrap().0, pair.private.0);
        assert_eq!(PublicKey::load(&public).unwrap().0, pair.public.0);
        assert!(PrivateKey::load(&public).is_err());
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!([mode(&private), mode(&public)], [0o600, 0o644]);

        let mix_up = PublicKey::load(&private).unwrap_err().to_string();
        assert!(!mix_up.contains(&STANDARD.encode(**pair.private.0)), "{mix_up}");

        fs::set_permissions(&private, fs::Permissions::from_mode(0o640)).unwrap();
        assert!(PrivateKey::load(&private).unwrap_err().to_string().contains("chmod 600"));
    }
}
