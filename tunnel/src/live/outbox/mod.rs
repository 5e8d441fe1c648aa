//! Each kind of [`LiveDefence`], behind one trait.

mod interface;
mod paced;
mod plain;
mod seculink;

pub(super) use self::interface::Outbox;
use super::Gateway;
use crate::LiveDefence;

pub(super) fn new(defence: LiveDefence, gateway: Gateway) -> Box<dyn Outbox> {
    match defence {
        LiveDefence::Plain => Box::<plain::Plain>::default(),
        LiveDefence::Seculink(parameters) => Box::new(seculink::Seculink::new(parameters)),
        LiveDefence::Paced(pacing) => Box::new(paced::Paced::new(pacing.0(gateway == Gateway::Client))),
    }
}
