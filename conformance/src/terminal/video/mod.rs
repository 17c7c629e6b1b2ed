//! H.264 video: in a file (ITU-T H.264 annex B), as it is received, and as it is built in.

mod pattern;
mod reel;

use std::{fmt, sync::Arc, time::Duration};

use mcx_media::h264::{Frame, SPS, read_sps};
use memchr::memmem;

pub(super) use self::reel::Reel;

const START_CODE: &[u8] = &[0, 0, 0, 1];
/// Of a file whose SPS has no timing.
const USUAL_PERIOD: Duration = Duration::from_millis(40);

/// A run of pictures, in the order of decoding.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Video {
    pub(super) pictures: Vec<Picture>,
    /// How often packets were missing in it.
    gaps: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Picture {
    /// When it is shown.
    pub(super) at: Duration,
    pub(super) frame: Arc<Frame>,
}

impl Video {
    /// Colour bars with a moving square.
    pub fn sample(length: Duration) -> Self {
        Self::paced(pattern::frames(), pattern::PERIOD).lasting(length)
    }

    /// Whether `file` begins with a start code and a NAL unit, and not with the length of an MP4 box.
    pub fn is_in(file: &[u8]) -> bool {
        let zeros = file.iter().take_while(|octet| **octet == 0).count();
        zeros >= 2 && file.get(zeros) == Some(&1) && file.get(4..8) != Some(b"ftyp")
    }

    /// Reads a file. The error follows the file's name.
    pub fn read(file: &[u8]) -> Result<Self, String> {
        if !Self::is_in(file) {
            return Err("does not begin with a start code of H.264".to_owned());
        }
        let (mut frames, mut frame, mut has_slice) = (Vec::new(), Frame::default(), false);
        for unit in units(file) {
            let (begins_picture, is_slice) = match unit[0] & 0x1f {
                // The first bit says whether `first_mb_in_slice` is 0.
                1 | 5 => (unit.get(1).is_some_and(|octet| octet & 0x80 != 0), true),
                6..=9 => (true, false),
                // RTP has its own use for these types.
                0 | 24.. => continue,
                _ => (false, false),
            };
            if begins_picture && std::mem::take(&mut has_slice) {
                frames.push(std::mem::take(&mut frame));
            }
            has_slice |= is_slice;
            frame.push(unit);
        }
        frames.extend(has_slice.then_some(frame));
        let sps = frames.iter().find_map(|one| read_sps(one.find(SPS)?));
        let sps = sps.ok_or("has no sequence parameter set of H.264")?;
        if !frames.iter().any(Frame::is_key) {
            return Err("has no key frame".to_owned());
        }
        let rate = sps.fps().filter(|rate| (1.0..=120.0).contains(rate));
        let period = rate.map_or(USUAL_PERIOD, |rate| Duration::from_secs(1).div_f64(rate));
        Ok(Self::paced(frames, period))
    }

    /// The pictures as a file has them.
    pub fn stored(&self) -> Vec<u8> {
        let units = self.pictures.iter().flat_map(|one| one.frame.units());
        Vec::from_iter(units.flat_map(|unit| [START_CODE, unit])).concat()
    }

    /// Whether it has no picture.
    pub fn is_empty(&self) -> bool {
        self.pictures.is_empty()
    }

    /// How long it plays. The last picture lasts as long as the others do on average.
    pub(super) fn duration(&self) -> Duration {
        let latest = self.pictures.iter().map(|one| one.at).max();
        let latest = latest.unwrap_or_default();
        match self.pictures.len() as u32 {
            0 => latest,
            1 => USUAL_PERIOD,
            count => latest + latest / (count - 1),
        }
    }

    /// Repeated or cut, so that it plays for `length`.
    pub(super) fn lasting(&self, length: Duration) -> Self {
        let round = self.duration().max(USUAL_PERIOD);
        let rounds = (0..).map(|count| round * count);
        let pictures = rounds
            .take_while(|start| *start < length)
            .flat_map(|start| {
                self.pictures.iter().map(move |one| Picture {
                    at: start + one.at,
                    frame: one.frame.clone(),
                })
            });
        Self {
            pictures: pictures.take_while(|one| one.at < length).collect(),
            gaps: 0,
        }
    }

    /// The part that can be decoded without what came before. All of it, if it has no key frame.
    pub(super) fn since_key_frame(&self) -> Self {
        let first = self.pictures.iter().position(|one| one.frame.is_key());
        let mut pictures = self.pictures[first.unwrap_or(0)..].to_vec();
        let start = pictures.first().map(|one| one.at).unwrap_or_default();
        for picture in &mut pictures {
            picture.at = picture.at.saturating_sub(start);
        }
        Self { pictures, gaps: 0 }
    }

    fn paced(frames: Vec<Frame>, period: Duration) -> Self {
        let pictures = (0..).zip(frames).map(|(number, frame)| Picture {
            at: period * number,
            frame: frame.into(),
        });
        Self {
            pictures: pictures.collect(),
            gaps: 0,
        }
    }
}

/// Its length, and what tells whether it can be decoded.
impl fmt::Display for Video {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let frames = || self.pictures.iter().map(|one| &*one.frame);
        let (count, seconds) = (self.pictures.len(), self.duration().as_secs_f64());
        write!(f, "{count} pictures ({seconds:.2} s, ")?;
        match frames().find_map(|one| read_sps(one.find(SPS)?)?.pixel_dimensions().ok()) {
            Some((width, height)) => write!(f, "{width}x{height}")?,
            None => f.write_str("no SPS")?,
        }
        let keys = frames().filter(|frame| frame.is_key()).count();
        write!(f, ", key frames: {keys}, gaps: {})", self.gaps)
    }
}

/// The NAL units between the start codes, none of them empty.
fn units(file: &[u8]) -> impl Iterator<Item = &[u8]> {
    let starts = || memmem::find_iter(file, &START_CODE[1..]);
    let ends = starts().skip(1).chain([file.len()]);
    starts().zip(ends).filter_map(|(start, end)| {
        let padded = &file[start + 3..end];
        Some(&padded[..=padded.iter().rposition(|octet| *octet != 0)?])
    })
}
