//! AMR-WB speech: in a file (RFC 4867 5), and in RTP payloads (4.3, 4.4).

use std::{fmt, time::Duration};

use mcx_media::amr_wb::{Packing, frame_octets, repack};

use crate::ue::FRAME;

const NO_MODE_REQUEST: u8 = 0xF0;
const FOLLOWED: u8 = 0x80;
/// The frame type and the quality bit of a frame's header.
const TYPE_AND_QUALITY: u8 = 0x7C;
const COMFORT_NOISE: u8 = 9;
const SPEECH_LOST: u8 = 14;
const NO_DATA: u8 = 15;
/// How other formats begin, and their names.
const OTHER_FORMATS: [(usize, &[u8], &str); 9] = [
    (0, b"#!AMR\n", "narrowband AMR"),
    (0, b"#!AMR_MC", "narrowband AMR"),
    (0, b"#!AMR-WB_MC", "AMR-WB with several channels"),
    (
        0,
        b"#!AMR-WB\r",
        "AMR-WB that a transfer as text has damaged",
    ),
    (0, b"RIFF", "WAV"),
    (0, b"OggS", "Ogg"),
    (0, b"fLaC", "FLAC"),
    (0, b"ID3", "MP3"),
    (4, b"ftyp", "a 3GP or MP4 container"),
];

/// A run of AMR-WB frames of 20 ms.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Speech(pub(super) Vec<Frame>);

/// One frame as a file has it: its header, and then its bits.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Frame(Vec<u8>);

impl Speech {
    /// What a file begins with (5.1).
    pub const MAGIC: &[u8] = b"#!AMR-WB\n";

    /// A synthetic voice that says "Radio check. One, two, three."
    pub fn sample() -> Self {
        Self::read(include_bytes!("sample.awb")).expect("a test reads the same file")
    }

    /// Reads a file. The error follows the file's name.
    pub fn read(file: &[u8]) -> Result<Self, String> {
        let Some(mut rest) = file.strip_prefix(Self::MAGIC) else {
            return Err(what_else(file));
        };
        let mut frames = Vec::new();
        while let [header, after @ ..] = rest {
            let place = format_args!("{}, at byte {}", frames.len() + 1, file.len() - rest.len());
            let Some(length) = length(*header) else {
                return Err(format!("is damaged: frame {place}, has a reserved type"));
            };
            let Some((bits, after)) = after.split_at_checked(length) else {
                return Err(format!("is cut off in frame {place}"));
            };
            frames.push(Frame::new(*header, bits));
            rest = after;
        }
        match frames.iter().any(Frame::is_speech) {
            true => Ok(Self(frames)),
            false => Err("has no frame of speech".to_owned()),
        }
    }

    /// The frames as a file has them after [`Self::MAGIC`] (5.3).
    pub fn stored(&self) -> Vec<u8> {
        Vec::from_iter(self.0.iter().flat_map(|frame| frame.0.iter().copied()))
    }

    /// How long it plays.
    pub fn duration(&self) -> Duration {
        FRAME * self.0.len() as u32
    }
}

/// Its length.
impl fmt::Display for Speech {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.duration().as_secs_f64();
        write!(f, "{} frames ({seconds:.2} s)", self.0.len())
    }
}

impl Frame {
    fn new(header: u8, bits: &[u8]) -> Self {
        Self([&[header & TYPE_AND_QUALITY], bits].concat())
    }

    /// What stands for a frame that was lost or never sent (5.3).
    pub(super) fn missing() -> Self {
        Self::new(TYPE_AND_QUALITY, &[])
    }

    pub(super) fn is_missing(&self) -> bool {
        self.0[0] >> 3 == NO_DATA
    }

    pub(super) fn is_lost(&self) -> bool {
        self.0[0] >> 3 == SPEECH_LOST
    }

    pub(super) fn is_speech(&self) -> bool {
        self.0[0] >> 3 < COMFORT_NOISE
    }

    /// The frames of a payload. `None` if its table of contents does not describe it.
    pub(super) fn all_in(payload: &[u8], packing: Packing) -> Option<Vec<Self>> {
        let mut repacked = Vec::new();
        repack(payload, packing, &mut repacked).ok()?;
        let aligned = match packing {
            Packing::OctetAligned => payload.get(1..)?,
            Packing::BandwidthEfficient => repacked.get(1..)?,
        };
        let last = aligned.iter().position(|entry| entry & FOLLOWED == 0)?;
        let (contents, mut bits) = aligned.split_at(last + 1);
        let frame = |&entry: &u8| Some(Self::new(entry, bits.split_off(..length(entry)?)?));
        contents.iter().map(frame).collect()
    }

    /// A payload with this frame alone.
    pub(super) fn payload(&self, packing: Packing) -> Vec<u8> {
        let aligned = [&[NO_MODE_REQUEST], &self.0[..]].concat();
        if packing == Packing::OctetAligned {
            return aligned;
        }
        let mut efficient = Vec::new();
        repack(&aligned, Packing::OctetAligned, &mut efficient)
            .expect("a frame has the length of its type");
        efficient
    }
}

fn length(header: u8) -> Option<usize> {
    frame_octets(header >> 3 & 0x0F)
}

fn what_else(file: &[u8]) -> String {
    let begins = |at: usize, magic| file.get(at..).is_some_and(|rest| rest.starts_with(magic));
    let format = OTHER_FORMATS
        .iter()
        .find(|(at, magic, _)| begins(*at, magic));
    match format {
        Some((.., name)) => format!("is {name}"),
        None if file.is_empty() => "is empty".to_owned(),
        None if Speech::MAGIC.starts_with(file) => "is cut off in its header".to_owned(),
        None => "does not begin with #!AMR-WB".to_owned(),
    }
}
