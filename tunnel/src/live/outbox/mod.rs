//! Each kind of [`LiveDefence`], behind one trait.

mod interface;
mod paced;
mod packed;
mod plain;
mod seculink;

pub(super) use self::interface::Outbox;
use super::Gateway;
use crate::LiveDefence;

pub(super) fn new(defence: LiveDefence, gateway: Gateway, payload_bytes: usize) -> Box<dyn Outbox> {
    let is_client = gateway == Gateway::Client;
    match defence {
        LiveDefence::Plain | LiveDefence::Padded => Box::<plain::Plain>::default(),
        LiveDefence::Seculink(parameters) => Box::new(seculink::Seculink::new(parameters)),
        LiveDefence::Paced(pacing) => Box::new(paced::Paced::new(pacing.0(is_client))),
        LiveDefence::Packed(pacing, _) => Box::new(packed::Packed::new(pacing.0(is_client), payload_bytes)),
    }
}
