//! Running ffmpeg. Its RTP passes through a file on the way out and through TCP on the way in, so none is lost.

use std::{
    fs,
    io::{self, BufRead, BufReader, Write},
    net::{Shutdown, TcpListener, TcpStream},
    path::Path,
    process::{Command, Stdio},
};

use mcx_conformance::scenarios::video::Payload;
use mcx_media::rtp::{HEADER_LENGTH, Header};

use crate::lab::{PATIENCE, Process, eventually};

pub(super) const FRAMES: usize = 25;
/// As four octets it is a start code, which no NAL unit contains. So it marks the packets in a file.
const SSRC: u32 = 1;
const STAP_A: u8 = 24;
const FU_A: u8 = 28;

/// A second of H.264.
pub(super) struct Clip {
    /// In Annex B.
    pub(super) file: Vec<u8>,
    pub(super) packets: Vec<Payload>,
    /// The MD5 of each decoded frame.
    pub(super) frames: Vec<String>,
}

impl Clip {
    /// From one of ffmpeg's own sources of pictures.
    pub(super) fn make(source: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let run =
            |words: String| assert!(ffmpeg(folder.path(), &words).wait().success(), "{words}");
        run(format!(
            "-f lavfi -i {source}=size=320x240:rate=25 -frames:v {FRAMES} -pix_fmt yuv420p \
             -c:v libx264 -preset ultrafast -g 10 clip.h264"
        ));
        run(format!(
            "-r 25 -i clip.h264 -f framemd5 frames \
             -c copy -f rtp -packetsize 1200 -rtpflags skip_rtcp -ssrc {SSRC} clip.rtp"
        ));
        let clip = Self {
            file: fs::read(folder.path().join("clip.h264")).unwrap(),
            packets: split(&fs::read(folder.path().join("clip.rtp")).unwrap()),
            frames: digests(folder.path()),
        };
        assert_eq!(clip.frames.len(), FRAMES);
        // RFC 6184 5.7.1, 5.8: parameter sets share a packet, and a key frame takes many.
        for kind in [STAP_A, FU_A] {
            assert!(
                clip.packets
                    .iter()
                    .any(|packet| packet.bytes[0] & 0x1f == kind)
            );
        }
        clip
    }
}

/// The MD5 of each frame that ffmpeg finds in these packets.
pub(super) fn decode(packets: &[(Header, Payload)]) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let address = listener.local_addr().unwrap();
    let words = format!("-rtsp_transport tcp -i rtsp://{address}/ -f framemd5 frames");
    let mut decoder = ffmpeg(folder.path(), &words);
    let (mut stream, _) = eventually("ffmpeg to connect", || listener.accept().ok());
    stream.set_nonblocking(false).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();

    answer_until_play(&stream, packets[0].0.payload_type);
    for (header, payload) in packets {
        let packet = header.packet(&payload.bytes);
        let length = u16::try_from(packet.len()).unwrap().to_be_bytes();
        stream
            .write_all(&[&b"$\0"[..], &length, &packet].concat())
            .unwrap();
    }
    stream.shutdown(Shutdown::Write).unwrap();
    // Closing with its reports unread would reset the connection.
    io::copy(&mut stream, &mut io::sink()).ok();
    assert!(decoder.wait().success());
    digests(folder.path())
}

/// The MD5 of each frame in the video (`v`) or the audio (`a`) of a file. Any error fails.
pub(super) fn decode_file(file: &Path, stream: &str) -> Vec<String> {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(file, folder.path().join("file")).unwrap();
    let words = format!("-xerror -i file -map 0:{stream} -f framemd5 frames");
    assert!(ffmpeg(folder.path(), &words).wait().success(), "{words}");
    digests(folder.path())
}

/// As much of an RTSP server as makes ffmpeg take RTP from the same connection.
fn answer_until_play(mut stream: &TcpStream, payload_type: u8) {
    let sdp = format!(
        "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\nm=video 0 RTP/AVP {payload_type}\r\n\
         a=rtpmap:{payload_type} H264/90000\r\na=fmtp:{payload_type} packetization-mode=1\r\n"
    );
    let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
    loop {
        let request = Vec::from_iter(lines.by_ref().take_while(|line| !line.is_empty()));
        let sequence = request
            .iter()
            .find(|line| line.starts_with("CSeq"))
            .unwrap();
        let method = request[0].split(' ').next().unwrap();
        let rest = match method {
            "DESCRIBE" => format!("Content-Length: {}\r\n\r\n{sdp}", sdp.len()),
            "SETUP" => "Session: 1\r\nTransport: RTP/AVP/TCP;interleaved=0-1\r\n\r\n".into(),
            _ => "\r\n".into(),
        };
        write!(stream, "RTSP/1.0 200 OK\r\n{sequence}\r\n{rest}").unwrap();
        if method == "PLAY" {
            return;
        }
    }
}

fn ffmpeg(folder: &Path, words: &str) -> Process {
    let mut command = Command::new("ffmpeg");
    command
        .current_dir(folder)
        .args(["-nostdin", "-v", "error"]);
    Process(
        command
            .args(words.split(' '))
            .stdout(Stdio::null())
            .spawn()
            .unwrap(),
    )
}

/// The packets that were written one after another.
fn split(file: &[u8]) -> Vec<Payload> {
    let header = |at: usize| Some((at, Header::read(&file[at..]).filter(|it| it.ssrc == SSRC)?));
    let headers = Vec::from_iter((0..file.len()).filter_map(header));
    let ends = headers
        .iter()
        .skip(1)
        .map(|next| next.0)
        .chain([file.len()]);
    let payload = |(&(at, header), end): (&(usize, Header), usize)| Payload {
        bytes: file[at + HEADER_LENGTH..end].to_vec(),
        marker: header.marker,
        timestamp: header.timestamp,
    };
    headers.iter().zip(ends).map(payload).collect()
}

fn digests(folder: &Path) -> Vec<String> {
    let text = fs::read_to_string(folder.join("frames")).unwrap();
    let frames = text.lines().filter(|line| !line.starts_with('#'));
    frames
        .map(|line| line.rsplit(' ').next().unwrap().to_owned())
        .collect()
}
