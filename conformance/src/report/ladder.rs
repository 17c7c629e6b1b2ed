//! A run as a ladder: its steps among its messages, decrypted, with each burst of speech as one row.

use std::{
    collections::{BTreeSet, HashMap},
    net::SocketAddr,
    time::{Duration, SystemTime},
};

use mcx_inspect::{Decoded, Failure, Kind, Row};
use mcx_media::rtp::Header;
use mcx_trace::{Direction, Message, Protocol};
use serde::Serialize;

use super::secrets::masked;
use crate::{Run, Step, Verdict};

const SERVER: &str = "server";
/// The lane of what no UE sent.
const TESTER: &str = "tester";
/// A longer silence ends a burst of speech.
const PAUSE: Duration = Duration::from_millis(500);

/// What the ladder widget needs to draw a run.
#[derive(Debug, Serialize)]
pub struct Ladder {
    /// When the run began, in milliseconds since 1970.
    pub origin_ms: f64,
    /// The lanes from left to right: the server is between the first UE and the others.
    pub lanes: Vec<String>,
    /// A message's row has its index in the capture as its ID.
    pub rows: Vec<Row>,
}

/// RTP packets that follow each other on one path.
struct Burst {
    row: usize,
    ssrc: Option<u32>,
    times: (SystemTime, SystemTime),
    packets: usize,
}

impl Run {
    /// Its ladder.
    pub fn ladder(&self) -> Ladder {
        self.ladder_with(|_, _| {})
    }

    /// The message of the row `id`, decoded, and the addresses of its sender and its receiver.
    pub fn decoded(&self, id: &str) -> Option<(Decoded, Vec<String>)> {
        let message = self.capture.messages.get(id.parse::<usize>().ok()?)?;
        Some(decoded(&self.shown(message, TESTER)))
    }

    /// Hands `each` the message of every row that has one.
    pub(super) fn ladder_with(&self, mut each: impl FnMut(&str, &Message)) -> Ladder {
        let mut rows = self.step_rows();
        let origin_ms = step_row("", self.times.0, "").time_ms;
        let owners = self.owners();
        let mut lanes = BTreeSet::new();
        let mut bursts: HashMap<(&str, bool), Burst> = HashMap::new();
        let mut ended = Vec::new();
        for (index, message) in self.capture.messages.iter().enumerate() {
            let owner = || owners.get(&message.addresses?.0).copied();
            let label = message.function.or_else(owner).unwrap_or(TESTER);
            lanes.insert(label);
            if message.protocol == Protocol::Rtp {
                let path = (label, message.direction == Direction::In);
                if bursts.get_mut(&path).is_some_and(|b| b.takes(message)) {
                    continue;
                }
                ended.extend(bursts.insert(path, Burst::begin(rows.len(), message)));
            } else {
                let paths = [(label, false), (label, true)];
                ended.extend(paths.iter().filter_map(|path| bursts.remove(path)));
            }
            let (id, message) = (index.to_string(), self.shown(message, label));
            each(&id, &message);
            rows.push(Row::of_message(id, &message));
        }
        for burst in ended.into_iter().chain(bursts.into_values()) {
            burst.describe(&mut rows[burst.row]);
        }
        rows.sort_by(|a, b| a.time_ms.total_cmp(&b.time_ms));
        let mut lanes = Vec::from_iter(lanes.into_iter().map(str::to_owned));
        lanes.insert(lanes.len().min(1), SERVER.to_owned());
        Ladder {
            origin_ms,
            lanes,
            rows,
        }
    }

    fn shown(&self, message: &Message, lane: &'static str) -> Message {
        let plain = self.keyring.plain(message);
        Message {
            bytes: masked(message.protocol, message.bytes.clone()),
            plain: plain.map(|plain| masked(message.protocol, plain)),
            function: Some(lane),
            neighbour: Some(SERVER.to_owned()),
            ..message.clone()
        }
    }

    /// The UE that each HTTP connection serves, which is the one that uses the same access token.
    fn owners(&self) -> HashMap<SocketAddr, &'static str> {
        let (mut holders, mut connections) = (HashMap::new(), Vec::new());
        for message in &self.capture.messages {
            match (message.protocol, message.function, message.addresses) {
                (Protocol::Http, None, Some((local, _))) => {
                    connections.extend(tokens(&message.bytes).map(|token| (local, token)));
                }
                (Protocol::Sip, Some(label), _) if message.direction == Direction::Out => {
                    let has_token = message.bytes.starts_with(b"PUBLISH")
                        || message.bytes.starts_with(b"REGISTER");
                    let plain = has_token.then(|| self.keyring.plain(message));
                    let bytes = plain.flatten().unwrap_or_else(|| message.bytes.clone());
                    for token in tokens(&bytes) {
                        holders.entry(token).or_insert(label);
                    }
                }
                _ => {}
            }
        }
        let owned = connections.into_iter().rev();
        HashMap::from_iter(owned.filter_map(|(local, token)| Some((local, *holders.get(&token)?))))
    }

    fn step_rows(&self) -> Vec<Row> {
        let row = |(index, step): (usize, &Step)| {
            let purposes = Vec::from_iter(step.purposes.iter().map(|tp| format!("TP {tp}")));
            Row {
                detail: purposes.join(", "),
                failure: self.failure(step),
                ..step_row(&format!("step-{index}"), step.time, &step.name)
            }
        };
        let steps = self.steps.iter().enumerate().map(row);
        Vec::from_iter(steps.chain([step_row("clean-up", self.times.1, "Clean-up")]))
    }

    fn failure(&self, step: &Step) -> Option<Failure> {
        let (expected, came) = match &step.mismatch {
            _ if step.verdict == Verdict::Pass => return None,
            Some(mismatch) => (mismatch.expected.clone(), mismatch.came.clone()),
            None => ("its end".to_owned(), format!("it {}", self.ending())),
        };
        Some(Failure {
            verdict: step.verdict.to_string(),
            expected,
            came,
        })
    }
}

pub(super) fn decoded(message: &Message) -> (Decoded, Vec<String>) {
    let ends = message
        .addresses
        .map(|(ours, theirs)| match message.direction {
            Direction::In => [theirs, ours],
            Direction::Out => [ours, theirs],
        });
    let ends = ends.iter().flatten().map(ToString::to_string);
    (mcx_inspect::decode(message), Vec::from_iter(ends))
}

fn step_row(id: &str, time: SystemTime, name: &str) -> Row {
    Row::note(id.to_owned(), time, Kind::Step, TESTER, name)
}

/// The JWTs in a message.
fn tokens(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let starts = memchr::memmem::find_iter(bytes, b"eyJ");
    starts
        .map(|start| {
            let belongs = |octet: &u8| octet.is_ascii_alphanumeric() || b"-_.".contains(octet);
            Vec::from_iter(
                bytes[start..]
                    .iter()
                    .copied()
                    .take_while(belongs)
                    .take(4096),
            )
        })
        .filter(|token| token.iter().filter(|octet| **octet == b'.').count() == 2)
}

impl Burst {
    fn begin(row: usize, first: &Message) -> Self {
        Self {
            row,
            ssrc: Header::read(&first.bytes).map(|header| header.ssrc),
            times: (first.time, first.time),
            packets: 1,
        }
    }

    /// Counts `packet` in, if it carries the burst on.
    fn takes(&mut self, packet: &Message) -> bool {
        let pause = packet.time.duration_since(self.times.1).unwrap_or_default();
        let carries_on = pause < PAUSE && Self::begin(0, packet).ssrc == self.ssrc;
        if carries_on {
            self.times.1 = packet.time;
            self.packets += 1;
        }
        carries_on
    }

    /// `row` is that of the first packet.
    fn describe(&self, row: &mut Row) {
        if self.packets > 1 {
            let length = self.times.1.duration_since(self.times.0);
            let content = row.detail.split(" · ").next().unwrap_or_default();
            let each = if content.ends_with("octets") {
                " each"
            } else {
                ""
            };
            row.detail = format!(
                "{} packets in {} ms · {content}{each}",
                self.packets,
                length.unwrap_or_default().as_millis()
            );
        }
    }
}
