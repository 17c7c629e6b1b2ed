//! Saving the media of a push (TS 24.281 13.2.3.2.3 step 5).

use std::time::{Duration, Instant};

use mcx_media::{
    amr_wb::Packing,
    h264::{Assembler, Frame},
    reorder::{Due, Packet, Stream},
    rtp::{self, Header},
    srtp,
};
use mcx_store::recordings::Assignment;
use tokio::{sync::mpsc, time::sleep};

use super::{
    matroska::{Muxer, Sample},
    sockets::{MAX_DATAGRAM, Sockets},
    speech,
};

/// The call's end is told in a record. This is for a controlling function that has vanished.
pub(super) const SILENCE: Duration = Duration::from_secs(600);
/// After this, what a stream has left waiting is stored, ahead of the next transmission.
const PAUSE: Duration = Duration::from_secs(1);
/// The datagrams that may wait for the disk.
pub(super) const BACKLOG: usize = 1024;

pub(super) struct Datagram {
    pub(super) is_video: bool,
    pub(super) bytes: Vec<u8>,
    pub(super) arrival: Instant,
}

/// Passes on all that has come before `end`. False if it has given up on a silent call.
pub(super) async fn receive(
    sockets: Sockets,
    end: impl Future<Output = ()>,
    out: mpsc::Sender<Datagram>,
) -> bool {
    let pass = async |is_video, bytes: &[u8]| {
        let datagram = Datagram {
            is_video,
            bytes: bytes.to_vec(),
            arrival: Instant::now(),
        };
        out.send(datagram).await.ok()
    };
    let (mut audio, mut video) = (vec![0; MAX_DATAGRAM], vec![0; MAX_DATAGRAM]);
    let mut end = std::pin::pin!(end);
    loop {
        tokio::select! {
            Ok(length) = sockets.audio.recv(&mut audio) => pass(false, &audio[..length]).await,
            Ok(length) = sockets.video.recv(&mut video) => pass(true, &video[..length]).await,
            () = sleep(SILENCE) => return false,
            () = out.closed() => return true,
            () = &mut end => break,
        };
    }
    // The runtime may not have heard of the last ones yet.
    for (is_video, socket) in [(false, sockets.audio), (true, sockets.video)] {
        let Ok(socket) = socket.into_std() else {
            continue;
        };
        for _ in 0..4 * BACKLOG {
            let Ok(length) = socket.recv(&mut video) else {
                break;
            };
            pass(is_video, &video[..length]).await;
        }
    }
    true
}

/// Turns datagrams into the bytes of a file, without I/O.
pub(super) struct Recorder {
    keys: Option<srtp::Keys>,
    start: Option<Instant>,
    speech: Option<(Input, Packing)>,
    video: Input,
    assembler: Assembler,
    pub(super) muxer: Muxer,
    /// The packets that the keys did not open.
    pub(super) undecrypted: u64,
}

struct Input {
    payload_type: u8,
    roll_overs: u32,
    stream: Stream,
    last_arrival: Option<Instant>,
}

impl Input {
    fn new(payload_type: u8, ticks_per_ms: u32) -> Self {
        Self {
            payload_type,
            roll_overs: 0,
            stream: Stream::new(ticks_per_ms),
            last_arrival: None,
        }
    }

    /// True once for each pause.
    fn has_paused(&mut self, now: Instant) -> bool {
        self.last_arrival
            .take_if(|last| now > *last + PAUSE)
            .is_some()
    }
}

impl Recorder {
    pub(super) fn new(task: &Assignment, keys: Option<srtp::Keys>) -> Self {
        let sets = Frame::from_sprop(&task.video.parameter_sets);
        Self {
            keys,
            start: None,
            speech: (task.speech).map(|it| (Input::new(it.payload_type, 16), speech::packing(it))),
            video: Input::new(task.video.payload_type, 90),
            assembler: Assembler::default(),
            muxer: Muxer::new(task.speech.is_some(), &sets),
            undecrypted: 0,
        }
    }

    /// Gives the bytes that can be written now.
    pub(super) fn push(&mut self, datagram: Datagram) -> Vec<u8> {
        let now = datagram.arrival;
        if (self.speech.as_mut()).is_some_and(|(input, _)| input.has_paused(now)) {
            self.flush_speech();
        }
        if self.video.has_paused(now) {
            self.flush_video();
        }
        self.take_in(datagram);
        self.muxer.take()
    }

    fn take_in(&mut self, datagram: Datagram) {
        let input = match datagram.is_video {
            true => Some(&mut self.video),
            false => self.speech.as_mut().map(|(input, _)| input),
        };
        let Some((input, header)) = (input.zip(Header::read(&datagram.bytes)))
            .filter(|(input, header)| header.payload_type == input.payload_type)
        else {
            return;
        };
        let clear = match &self.keys {
            Some(keys) => unprotect(keys, &datagram.bytes, &mut input.roll_overs),
            None => Some(datagram.bytes),
        };
        let Some(clear) = clear else {
            return self.undecrypted += 1;
        };
        let Ok(packet) = rtp::Packet::parse(&clear) else {
            return;
        };
        input.last_arrival = Some(datagram.arrival);
        let due = input.stream.push(Packet {
            header,
            payload: packet.payload().to_vec(),
            arrival: datagram.arrival - *self.start.get_or_insert(datagram.arrival),
        });
        self.mux(datagram.is_video, due);
    }

    /// The last bytes, with what still waited for other packets.
    pub(super) fn finish(&mut self) -> Vec<u8> {
        self.flush_speech();
        self.flush_video();
        self.muxer.finish()
    }

    fn flush_speech(&mut self) {
        let speech = self.speech.as_mut().map(|(input, _)| input.stream.flush());
        self.mux(false, speech.unwrap_or_default());
    }

    fn flush_video(&mut self) {
        let video = self.video.stream.flush();
        self.mux(true, video);
        if let Some((time_ms, frame)) = self.assembler.take() {
            self.muxer.push(time_ms, &Sample::Video(frame));
        }
    }

    fn mux(&mut self, is_video: bool, all: Vec<Due>) {
        for due in all {
            if is_video {
                if let Some((time_ms, frame)) = self.assembler.push(&due) {
                    self.muxer.push(time_ms, &Sample::Video(frame));
                }
            } else if let Some((_, packing)) = self.speech {
                let frames = speech::frames(&due.packet.payload, packing).unwrap_or_default();
                for (before, frame) in (0..).zip(frames) {
                    let time_ms = due.time_ms + before * speech::FRAME_MS;
                    self.muxer.push(time_ms, &Sample::Speech(frame));
                }
            }
        }
    }
}

/// A packet may end in its ROC (TS 33.180 7.5.1). Without one, those near the last are tried, and that of a new stream.
fn unprotect(keys: &srtp::Keys, packet: &[u8], roll_overs: &mut u32) -> Option<Vec<u8>> {
    let last = *roll_overs;
    let guesses = [last, last.wrapping_add(1), last.wrapping_sub(1), 0].map(|it| (packet, it));
    let stated = packet.split_last_chunk();
    let stated = stated.map(|(rest, count)| (rest, u32::from_be_bytes(*count)));
    (guesses.into_iter().chain(stated)).find_map(|(packet, count)| {
        let clear = keys.unprotect_rtp(packet, count).ok()?;
        *roll_overs = count;
        Some(clear)
    })
}
