//! A recording's file: Matroska (RFC 9559), written from front to back without an index.

use std::{fs::File, io, io::BufReader, mem, path::Path};

use matroska_demuxer::MatroskaFile;
use mcx_media::h264::{self, Frame, PPS, SPS};

const EBML: u32 = 0x1A45_DFA3;
const DOC_TYPE: u32 = 0x4282;
const DOC_TYPE_VERSION: u32 = 0x4287;
const DOC_TYPE_READ_VERSION: u32 = 0x4285;
/// A Segment of unknown size.
const SEGMENT: [u8; 12] = *b"\x18\x53\x80\x67\x01\xff\xff\xff\xff\xff\xff\xff";
const INFO: u32 = 0x1549_A966;
const TIMESTAMP_SCALE: u32 = 0x2A_D7B1;
const MUXING_APP: u32 = 0x4D80;
const WRITING_APP: u32 = 0x5741;
const TRACKS: u32 = 0x1654_AE6B;
const TRACK_ENTRY: u32 = 0xAE;
const TRACK_NUMBER: u32 = 0xD7;
const TRACK_UID: u32 = 0x73C5;
const TRACK_TYPE: u32 = 0x83;
const CODEC_ID: u32 = 0x86;
const CODEC_PRIVATE: u32 = 0x63A2;
const VIDEO: u32 = 0xE0;
const PIXEL_WIDTH: u32 = 0xB0;
const PIXEL_HEIGHT: u32 = 0xBA;
const AUDIO: u32 = 0xE1;
const SAMPLING_FREQUENCY: u32 = 0xB5;
const CLUSTER: u32 = 0x1F43_B675;
const TIMESTAMP: u32 = 0xE7;
const SIMPLE_BLOCK: u32 = 0xA3;
const KEY_FRAME: u8 = 0x80;

/// Each is its track's number, and also its TrackType.
const VIDEO_TRACK: u8 = 1;
const AUDIO_TRACK: u8 = 2;
/// Matroska has no name for AMR-WB. This WAVEFORMATEX has its tag 0x58, and one channel at 16 kHz.
const AMR_WB: [u8; 18] = *b"\x58\0\x01\0\x80\x3e\0\0\0\0\0\0\0\0\0\0\0\0";
/// Of an AVC decoder configuration, up to the count of its SPSs.
const CONFIGURATION_HEAD: usize = 6;

const CLUSTER_MS: u64 = 1000;
const CLUSTER_BYTES: usize = 1 << 20;
/// How much is held back while the header waits for the parameter sets.
const MAX_HELD: usize = 2 << 20;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Sample {
    Video(Frame),
    /// An AMR-WB frame in the storage format.
    Speech(Vec<u8>),
}

/// Turns samples into the bytes of the file.
#[derive(Default)]
pub(super) struct Muxer {
    has_speech: bool,
    has_video: bool,
    /// Whether the header has gone out.
    has_begun: bool,
    /// The first SPS and PPS.
    sets: [Option<Vec<u8>>; 2],
    cluster: Option<(u64, Vec<u8>)>,
    closed: Vec<u8>,
}

impl Muxer {
    /// `sets` are the parameter sets of the SDP, which stand in for those that the first frame lacks.
    pub(super) fn new(has_speech: bool, sets: &Frame) -> Self {
        Self {
            has_speech,
            sets: [SPS, PPS].map(|kind| sets.find(kind).map(Vec::from)),
            ..Self::default()
        }
    }

    pub(super) fn push(&mut self, time_ms: u64, sample: &Sample) {
        let (track, is_key, data) = match sample {
            Sample::Video(frame) => {
                for (kind, set) in [SPS, PPS].into_iter().zip(&mut self.sets) {
                    if let Some(unit) = frame.find(kind)
                        && (set.is_none() || !self.has_video)
                    {
                        *set = Some(unit.to_vec());
                    }
                }
                self.has_video = true;
                (VIDEO_TRACK, frame.is_key(), &frame.0)
            }
            Sample::Speech(frame) => (AUDIO_TRACK, true, frame),
        };
        if self.cluster.as_ref().is_some_and(|(start, blocks)| {
            start.abs_diff(time_ms) > CLUSTER_MS || blocks.len() > CLUSTER_BYTES
        }) {
            self.close_cluster();
        }
        let (start, blocks) =
            (self.cluster).get_or_insert_with(|| (time_ms, number(TIMESTAMP, time_ms)));
        let [high, low] = (time_ms.wrapping_sub(*start) as i16).to_be_bytes();
        let head = [0x80 | track, high, low, if is_key { KEY_FRAME } else { 0 }];
        blocks.extend(element(SIMPLE_BLOCK, &[&head, data]));
    }

    pub(super) fn has_video(&self) -> bool {
        self.has_video
    }

    /// The bytes that can be written now.
    pub(super) fn take(&mut self) -> Vec<u8> {
        let is_described = self.has_video && self.sets.iter().all(Option::is_some);
        match self.has_begun || is_described || self.closed.len() > MAX_HELD {
            true => self.take_closed(),
            false => Vec::new(),
        }
    }

    /// The last bytes.
    pub(super) fn finish(&mut self) -> Vec<u8> {
        self.close_cluster();
        self.take_closed()
    }

    fn take_closed(&mut self) -> Vec<u8> {
        let closed = mem::take(&mut self.closed);
        match closed.is_empty() || mem::replace(&mut self.has_begun, true) {
            true => closed,
            false => [self.header(), closed].concat(),
        }
    }

    fn close_cluster(&mut self) {
        if let Some((_, blocks)) = self.cluster.take() {
            self.closed.extend(element(CLUSTER, &[&blocks]));
        }
    }

    fn header(&self) -> Vec<u8> {
        let kind = [
            &element(DOC_TYPE, &[b"matroska"])[..],
            &number(DOC_TYPE_VERSION, 2),
            &number(DOC_TYPE_READ_VERSION, 2),
        ];
        let info = [
            &number(TIMESTAMP_SCALE, 1_000_000)[..],
            &element(MUXING_APP, &[b"mcx"]),
            &element(WRITING_APP, &[b"mcx"]),
        ];
        // The size is mandatory. Without an SPS it is that of one macroblock.
        let size = self.sets[0].as_deref().and_then(picture_size);
        let (width, height) = size.unwrap_or((16, 16));
        let size = [
            &number(PIXEL_WIDTH, width.into())[..],
            &number(PIXEL_HEIGHT, height.into()),
        ];
        let (avc, size) = (self.configuration(), element(VIDEO, &size));
        let mut tracks = track(VIDEO_TRACK, "V_MPEG4/ISO/AVC", &avc, &size);
        if self.has_speech {
            let rate = element(SAMPLING_FREQUENCY, &[&16_000_f64.to_be_bytes()]);
            let audio = element(AUDIO, &[&rate]);
            tracks.extend(track(AUDIO_TRACK, "A_MS/ACM", &AMR_WB, &audio));
        }
        [
            &element(EBML, &kind)[..],
            &SEGMENT,
            &element(INFO, &info),
            &element(TRACKS, &[&tracks]),
        ]
        .concat()
    }

    /// The AVCDecoderConfigurationRecord of ISO/IEC 14496-15, for lengths of four octets.
    fn configuration(&self) -> Vec<u8> {
        let profile = self.sets[0].as_ref().and_then(|sps| sps.get(1..4));
        let mut record = [&[1], profile.unwrap_or(&[0; 3]), &[0xff]].concat();
        for (reserved, set) in [0xe0, 0].into_iter().zip(&self.sets) {
            match (set.as_ref()).and_then(|set| Some((u16::try_from(set.len()).ok()?, set))) {
                Some((length, set)) => {
                    record.extend([&[reserved | 1][..], &length.to_be_bytes(), set].concat());
                }
                None => record.push(reserved),
            }
        }
        record
    }
}

fn picture_size(sps: &[u8]) -> Option<(u32, u32)> {
    let (width, height) = h264::read_sps(sps)?.pixel_dimensions().ok()?;
    (width.min(height) > 0).then_some((width, height))
}

fn track(own: u8, codec: &str, private: &[u8], settings: &[u8]) -> Vec<u8> {
    let numbers = [TRACK_NUMBER, TRACK_UID, TRACK_TYPE].map(|id| number(id, own.into()));
    let content = [
        &numbers.concat()[..],
        &element(CODEC_ID, &[codec.as_bytes()]),
        &element(CODEC_PRIVATE, &[private]),
        settings,
    ];
    element(TRACK_ENTRY, &content)
}

/// With a size of one octet or of four, which holds any cluster.
fn element(id: u32, content: &[&[u8]]) -> Vec<u8> {
    let mut out = id.to_be_bytes()[id.leading_zeros() as usize / 8..].to_vec();
    match content.iter().map(|part| part.len()).sum::<usize>() {
        size @ ..0x7f => out.push(0x80 | size as u8),
        size => out.extend((1 << 28 | size as u32).to_be_bytes()),
    }
    content.iter().for_each(|part| out.extend(*part));
    out
}

fn number(id: u32, value: u64) -> Vec<u8> {
    let unused = (value | 1).leading_zeros() as usize / 8;
    element(id, &[&value.to_be_bytes()[unused..]])
}

/// Reads a recording. It blocks.
pub(super) struct Reader {
    file: MatroskaFile<BufReader<File>>,
    /// The header's parameter sets, until the first frame.
    sets: Option<Frame>,
}

impl Reader {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = MatroskaFile::open(BufReader::new(File::open(path)?));
        let file = file.map_err(io::Error::other)?;
        let record = file.tracks().first().and_then(|it| it.codec_private());
        let sets = record.and_then(parameter_sets);
        Ok(Self { file, sets })
    }

    /// The next sample with its time. The first frame has parameter sets, even if it came without.
    pub(super) fn next(&mut self) -> io::Result<Option<(u64, Sample)>> {
        let mut block = matroska_demuxer::Frame::default();
        if !self.file.next_frame(&mut block).map_err(io::Error::other)? {
            return Ok(None);
        }
        if block.track != u64::from(VIDEO_TRACK) {
            return Ok(Some((block.timestamp, Sample::Speech(block.data))));
        }
        let mut frame = Frame(block.data);
        if let Some(sets) = self.sets.take().filter(|_| frame.find(SPS).is_none()) {
            frame.0.splice(..0, sets.0);
        }
        Ok(Some((block.timestamp, Sample::Video(frame))))
    }
}

/// Those of a configuration that has one of each kind.
fn parameter_sets(record: &[u8]) -> Option<Frame> {
    let (head, rest) = record.split_first_chunk::<CONFIGURATION_HEAD>()?;
    let sps = h264::prefixed::<2>(rest).next();
    let sps = sps.filter(|_| head[CONFIGURATION_HEAD - 1] & 1 == 1)?;
    let pps = h264::prefixed::<2>(rest.get(2 + sps.len() + 1..)?).next()?;
    let mut sets = Frame::default();
    sets.push(sps);
    sets.push(pps);
    Some(sets)
}
