//! The record of a message that waits.

use std::time::Instant;

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_documents::mcdata::MessageKey;
use mcx_sip::Part;
use mcx_store::Record;
use mcx_types::{ClientId, GroupId, UserId};
use serde::{Deserialize, Serialize};

use super::Kept;
use crate::{
    Participating,
    data::{Key, record_key},
};

#[derive(Serialize, Deserialize)]
struct Waiting {
    user: UserId,
    sender: UserId,
    key: MessageKey,
    group: Option<GroupId>,
    /// Each with its type, and in base64.
    parts: Vec<(String, String)>,
    notification: Vec<(String, String)>,
    refusers: Vec<ClientId>,
    until_ms: u64,
}

impl Record for Waiting {
    const KIND: &'static str = "participating/waiting-sds";
}

fn encode(parts: &[Part]) -> Vec<(String, String)> {
    let encode = |part: &Part| (part.content_type.clone(), STANDARD.encode(&part.body));
    parts.iter().map(encode).collect()
}

fn decode(parts: &[(String, String)]) -> Vec<Part> {
    let decode = |(kind, body): &(String, _)| Some(Part::new(kind, STANDARD.decode(body).ok()?));
    parts.iter().filter_map(decode).collect()
}

impl Participating {
    pub(super) fn save_waiting(&self, key: &Key, kept: &Kept, until: Instant) {
        let (user, (sender, ids)) = key.clone();
        let record = Waiting {
            user,
            sender,
            key: ids,
            group: kept.group.clone(),
            parts: encode(&kept.parts),
            notification: encode(&kept.notification),
            refusers: kept.refusers.clone(),
            until_ms: self.keeping.clock.unix_ms(until),
        };
        self.context.records.put(&record_key(key), &record);
    }

    pub(super) fn delete_waiting(&self, key: &Key) {
        self.context.records.delete::<Waiting>(&record_key(key));
    }

    /// TDP1 starts anew. What has run out meanwhile is given up when the other functions have started.
    pub(in crate::data) fn restore_waiting(&mut self, now: Instant, settled: Instant) {
        let mut all = self.context.records.all::<Waiting>();
        all.sort_by_key(|(_, record)| record.until_ms);
        for (_, record) in all {
            let until = self.keeping.clock.instant(record.until_ms).max(settled);
            let kept = Kept {
                group: record.group,
                parts: decode(&record.parts),
                refusers: record.refusers,
                notification: decode(&record.notification),
                until: Some(until),
            };
            self.start_waiting(now, (record.user, (record.sender, record.key)), kept, until);
        }
    }
}
