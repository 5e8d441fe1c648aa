//! snow's primitives, made to overwrite their keys when dropped. snow itself leaves them in freed memory.

use std::hint::black_box;

use snow::params::{CipherChoice, DHChoice, HashChoice};
use snow::resolvers::{CryptoResolver, DefaultResolver, FallbackResolver, RingResolver};
use snow::types::{Cipher, Dh, Hash, Random};

const NO_KEY: [u8; 32] = [0; 32];

pub(super) struct WipingResolver(FallbackResolver);

impl WipingResolver {
    pub(super) fn new() -> Self {
        Self(FallbackResolver::new(Box::new(RingResolver), Box::new(DefaultResolver)))
    }
}

impl CryptoResolver for WipingResolver {
    fn resolve_rng(&self) -> Option<Box<dyn Random>> {
        self.0.resolve_rng()
    }

    fn resolve_dh(&self, choice: &DHChoice) -> Option<Box<dyn Dh>> {
        Some(Box::new(WipedDh(self.0.resolve_dh(choice)?)))
    }

    fn resolve_hash(&self, choice: &HashChoice) -> Option<Box<dyn Hash>> {
        self.0.resolve_hash(choice)
    }

    fn resolve_cipher(&self, choice: &CipherChoice) -> Option<Box<dyn Cipher>> {
        Some(Box::new(WipedCipher(self.0.resolve_cipher(choice)?)))
    }
}

struct WipedCipher(Box<dyn Cipher>);

impl Drop for WipedCipher {
    fn drop(&mut self) {
        self.0.set(&NO_KEY);
        // Or the compiler may drop a write to memory that is about to be freed.
        black_box(&self.0);
    }
}

impl Cipher for WipedCipher {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn set(&mut self, key: &[u8; 32]) {
        self.0.set(key);
    }

    fn encrypt(&self, nonce: u64, clear: &[u8], plain: &[u8], out: &mut [u8]) -> usize {
        self.0.encrypt(nonce, clear, plain, out)
    }

    fn decrypt(&self, nonce: u64, clear: &[u8], sealed: &[u8], out: &mut [u8]) -> Result<usize, snow::Error> {
        self.0.decrypt(nonce, clear, sealed, out)
    }
}

struct WipedDh(Box<dyn Dh>);

impl Drop for WipedDh {
    fn drop(&mut self) {
        self.0.set(&NO_KEY);
        black_box(&self.0);
    }
}

impl Dh for WipedDh {
    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn pub_len(&self) -> usize {
        self.0.pub_len()
    }

    fn priv_len(&self) -> usize {
        self.0.priv_len()
    }

    fn set(&mut self, key: &[u8]) {
        self.0.set(key);
    }

    fn generate(&mut self, random: &mut dyn Random) -> Result<(), snow::Error> {
        self.0.generate(random)
    }

    fn pubkey(&self) -> &[u8] {
        self.0.pubkey()
    }

    fn privkey(&self) -> &[u8] {
        self.0.privkey()
    }

    fn dh(&self, peer: &[u8], out: &mut [u8]) -> Result<(), snow::Error> {
        self.0.dh(peer, out)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use super::*;

    /// Keeps its key where the test can still read it after the drop.
    struct Watched(Arc<Mutex<[u8; 32]>>);

    impl Cipher for Watched {
        fn name(&self) -> &'static str {
            "watched"
        }

        fn set(&mut self, key: &[u8; 32]) {
            *self.0.lock().unwrap() = *key;
        }

        fn encrypt(&self, _: u64, _: &[u8], _: &[u8], _: &mut [u8]) -> usize {
            unreachable!()
        }

        fn decrypt(&self, _: u64, _: &[u8], _: &[u8], _: &mut [u8]) -> Result<usize, snow::Error> {
            unreachable!()
        }
    }

    #[test]
    fn a_dropped_cipher_holds_no_key() {
        let key = Arc::new(Mutex::new(NO_KEY));
        let mut cipher = WipedCipher(Box::new(Watched(Arc::clone(&key))));
        cipher.set(&[7; 32]);
        assert_eq!(*key.lock().unwrap(), [7; 32]);
        drop(cipher);
        assert_eq!(*key.lock().unwrap(), NO_KEY);
    }
}
