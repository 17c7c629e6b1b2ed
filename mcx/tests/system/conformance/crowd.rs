//! With a hundred listeners on a bearer, dumpcap sees each voice packet leave the server once.

use std::{
    fs::{self, File},
    future::pending,
    net::{Ipv4Addr, UdpSocket},
    path::PathBuf,
    process::Command,
    sync::Arc,
};

use mcx_conformance::{MBMS_CROWD, Mode, Pixit, Protection, Verdict};
use mcx_trace::{Direction, Protocol};
use pcap_file::pcap::PcapReader;

use super::relay::find;
use crate::{
    judges,
    lab::{Lab, Process, eventually},
};

const CONFIG: &str = "
[sip]
max_ues_per_subscriber = 50
[lab]
max_authorizations = 50
max_group_calls = 50
";
const LISTENERS: usize = 100;
/// Where the destination address is in an Ethernet frame with IPv4.
const DESTINATION: usize = 30;

/// A capture of the RTP and RTCP on loopback, that of other tests included.
struct Dumpcap {
    _process: Process,
    file: PathBuf,
}

impl Dumpcap {
    fn start(lab: &Lab) -> Self {
        let file = lab.path("loopback.pcap");
        let child = Command::new("dumpcap")
            .args(["-q", "-i", "lo", "-P", "-s", "256", "-w", "-"])
            .args(["-f", "ip and udp[8] & 0xc0 = 0x80"])
            .stdout(File::create(&file).unwrap())
            .spawn();
        let dumpcap = Self {
            _process: Process(child.unwrap()),
            file,
        };
        dumpcap.catch_up();
        dumpcap
    }

    /// Waits until it has written a packet that is sent now, and so all that came before.
    fn catch_up(&self) {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let mark = [&[0x80][..], &rand::random::<[u8; 16]>()].concat();
        eventually("dumpcap to capture on lo", || {
            socket.send_to(&mark, socket.local_addr().unwrap()).unwrap();
            find(&fs::read(&self.file).unwrap(), &mark)
        });
    }

    fn frames(self) -> Vec<Vec<u8>> {
        self.catch_up();
        let mut reader = PcapReader::new(File::open(&self.file).unwrap()).unwrap();
        // The last frame may be written only in part.
        std::iter::from_fn(|| Some(reader.next_packet()?.ok()?.data().to_vec())).collect()
    }
}

#[test]
fn a_hundred_listeners_cost_one_copy_of_each_voice_packet() {
    if !judges::installed("dumpcap on a bearer with 100 listeners", "dumpcap") {
        return;
    }
    let lab = Lab::start_with(CONFIG, &["--protection", "off"]);
    let pixit = Arc::new(Pixit::read(&lab.path("data/pixit.toml")).unwrap());
    let mode = Mode {
        protection: Protection::Off,
        layout: "single",
    };
    let dumpcap = Dumpcap::start(&lab);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let run = runtime
        .unwrap()
        .block_on(MBMS_CROWD.execute(pixit, mode, pending()));
    assert_eq!(run.verdict(), Verdict::Pass, "{:?}", run.reason());
    let frames = dumpcap.frames();

    let speech = |direction| {
        let all = run.capture.messages.iter();
        all.filter(move |one| one.protocol == Protocol::Rtp && one.direction == direction)
    };
    assert!(speech(Direction::Out).count() > 0);
    for spoken in speech(Direction::Out) {
        // After the RTP header, its bits are random.
        let payload = &spoken.bytes[12..];
        let heard = speech(Direction::In).filter(|one| one.bytes.ends_with(payload));
        assert_eq!(heard.count(), LISTENERS);
        let copies = frames.iter().filter(|frame| frame.ends_with(payload));
        let is_multicast = copies.map(|frame| {
            Ipv4Addr::from(*frame[DESTINATION..].first_chunk::<4>().unwrap()).is_multicast()
        });
        // The talker's to the server, and the server's to the bearer.
        assert_eq!(Vec::from_iter(is_multicast), [false, true]);
    }
}
