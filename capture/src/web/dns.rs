use simple_dns::rdata::RData;
use simple_dns::{CLASS, Packet, PacketFlag, QTYPE, RCODE, ResourceRecord, TYPE};

use super::Origin;

const TIME_TO_LIVE: u32 = 300;

/// The reply to a query: an address for an origin, nothing for its other records, and no other name.
pub(super) fn answer(query: &[u8], origins: &[Origin]) -> Option<Vec<u8>> {
    let query = Packet::parse(query).ok()?;
    let question = query.questions.first()?;
    let mut reply = Packet::new_reply(query.id());
    reply.set_flags(PacketFlag::RECURSION_DESIRED | PacketFlag::RECURSION_AVAILABLE);
    let name = question.qname.to_string();
    match origins.iter().find(|origin| origin.host.eq_ignore_ascii_case(&name)) {
        Some(origin) if question.qtype == QTYPE::TYPE(TYPE::A) => {
            let address = RData::A(origin.address.into());
            reply.answers.push(ResourceRecord::new(question.qname.clone(), CLASS::IN, TIME_TO_LIVE, address));
        }
        Some(_) => {}
        None => *reply.rcode_mut() = RCODE::NameError,
    }
    reply.questions.push(question.clone());
    reply.build_bytes_vec_compressed().ok()
}
