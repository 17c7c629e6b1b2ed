//! Video pushes and pulls. The test is the controlling function and its conference.

use std::{net::SocketAddr, sync::Arc};

use base64::{Engine, engine::general_purpose::STANDARD};
use mcx_keys::{Key, Keyring, Kms, NtpTime, Periods, Purpose, UidEncoding, mikey::Delivery};
use mcx_media::{
    rtp::Header,
    srtp,
    transmission::{Kind, Message},
};
use mcx_protection::{Mode, Protection};
use mcx_store::{
    files::Upload,
    recordings::{Assignment, Ports, Report, Speech, Video},
};
use tokio::{net::UdpSocket, sync::oneshot};

use super::*;
use crate::KeyHolder;

const SERVER: &str = "sip:mcvideo@x.test";
const SETS: [&[u8]; 2] = [b"\x67\x42\0\x0a", b"\x68\xce"];
/// Two comfort noise frames, octet-aligned.
const SPEECH: &[u8] = b"\xf0\xcc\x4cfirstother";
const LIMIT: Duration = Duration::from_secs(30);

static KMS: std::sync::LazyLock<Arc<Kms>> = std::sync::LazyLock::new(|| {
    let periods = Periods {
        length: 2_592_000.try_into().unwrap(),
        offset: 0,
    };
    Arc::new(Kms::new("kms.test", periods, UidEncoding::Raw, &[7; 160]).unwrap())
});

/// The `a=key-mgmt` of a new PCK, and the keys of its two directions.
fn pck(from: &str, to: &str) -> (String, [srtp::Keys; 2]) {
    let (key, period) = (
        Key::generate(Purpose::Pck),
        KMS.domain().periods.at(NtpTime::now()),
    );
    let own = KMS.key_set(user(from).as_str(), period).unwrap();
    let message = Delivery::new(&key, to).seal(KMS.domain(), &own).unwrap();
    let keys = [2, 3].map(|id| key.srtp_master(id, key.id));
    let keys = keys.map(|it| srtp::Keys::new(&it.key, &it.salt, &key.id.to_bytes()));
    (format!("mikey {}", STANDARD.encode(message)), keys)
}

/// The address that a conference announces, which only the route leads back from.
fn behind_nat(socket: &UdpSocket) -> SocketAddr {
    ([127, 0, 0, 2], socket.local_addr().unwrap().port()).into()
}

struct Call {
    name: String,
    task: Assignment,
    /// Audio, video and control.
    sockets: [UdpSocket; 3],
    keys: Option<srtp::Keys>,
}

impl Call {
    async fn of(caller: &str, plays: Option<&str>) -> Self {
        let bind = async || UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let sockets = [bind().await, bind().await, bind().await];
        let [audio, video, control] = sockets.each_ref().map(behind_nat);
        let task = Assignment {
            controller: "controlling.test".into(),
            user: user(caller),
            plays: plays.map(Into::into),
            ports: Ports {
                audio,
                video,
                control: plays.map(|_| control),
            },
            control_ssrc: 7,
            ssrcs: (8, 9),
            speech: Some(Speech {
                payload_type: 99,
                is_octet_aligned: true,
            }),
            video: Video {
                payload_type: 96,
                may_fragment: true,
                parameter_sets: SETS.map(|set| STANDARD.encode(set)).join(","),
            },
            key_management: None,
            is_confirmed: true,
        };
        Self {
            name: mcx_security::random::alphanumeric(32),
            task,
            sockets,
            keys: None,
        }
    }

    fn protect(&mut self, signer: &str, receiver: &str) {
        let (attribute, [up, down]) = pck(signer, receiver);
        self.task.key_management = Some(attribute);
        self.keys = Some(if self.task.plays.is_some() { down } else { up });
    }

    /// `index` is the extended sequence number.
    async fn send(&self, track: usize, index: u32, timestamp: u32, payload: &[u8]) {
        let header = Header {
            payload_type: [99, 96][track],
            sequence: index as u16,
            timestamp,
            ssrc: track as u32,
            marker: false,
        };
        let mut packet = header.packet(payload);
        if let Some(keys) = &self.keys {
            packet = keys.protect_rtp(&packet, index >> 16).unwrap();
        }
        self.sockets[track].send(&packet).await.unwrap();
    }

    async fn datagram(&self, socket: usize) -> Vec<u8> {
        let mut datagram = vec![0; 4096];
        let length = timeout(LIMIT, self.sockets[socket].recv(&mut datagram)).await;
        datagram[..length.unwrap().unwrap()].to_vec()
    }

    async fn packet(&self, track: usize) -> (Header, Vec<u8>) {
        let mut packet = self.datagram(track).await;
        if let Some(keys) = &self.keys {
            packet = keys.unprotect_rtp(&packet, 0).unwrap();
        }
        (Header::read(&packet).unwrap(), packet[12..].to_vec())
    }

    /// Skips the repetitions of a Transmission Request.
    async fn awaits(&self, kind: Kind) {
        loop {
            let all = Message::decode_all(&self.datagram(2).await, &mut Default::default());
            match &all.unwrap()[0] {
                message if message.kind == kind => return assert_eq!(message.ssrc, 7),
                message => assert_eq!(message.kind, Kind::Request),
            }
        }
    }

    async fn tell(&self, message: Message) {
        self.sockets[2].send(&message.encode()).await.unwrap();
    }

    async fn grant(&self) {
        self.awaits(Kind::Request).await;
        let granted = Message {
            ack_required: true,
            video_ssrc: Some(10),
            ..Message::new(Kind::Granted)
        };
        self.tell(granted).await;
        self.awaits(Kind::Ack).await;
    }
}

impl Bench {
    /// It goes on until the sender is dropped.
    async fn attend(&self) -> (oneshot::Sender<()>, JoinHandle<()>) {
        let keyring = Keyring::new(KMS.clone());
        let protection = Protection::new(Mode::Optional, Default::default(), keyring, Vec::new);
        let keys = KeyHolder {
            protection: protection.into(),
            names: [SERVER.to_owned()].into(),
            pool: Default::default(),
        };
        let (stop, stopped) = oneshot::channel();
        let stopped = async { stopped.await.unwrap_or_default() };
        let route = |outside: SocketAddr| ([127, 0, 0, 1], outside.port()).into();
        let task = tokio::spawn(self.server.clone().keep_recording(keys, route, stopped));
        tokio::task::yield_now().await;
        (stop, task)
    }

    async fn assign(&self, call: &Call) -> Result<String, (u16, String)> {
        let records = self.store.records();
        records.put(&call.name, &call.task);
        eventually(|| records.get::<Report>(&call.name).is_some()).await;
        match records.get(&call.name).unwrap() {
            Report::Failed { status, hint } => Err((status, hint)),
            Report::Ready { ports, url } => {
                let ports = [Some(ports.audio), Some(ports.video), ports.control];
                for (socket, port) in call.sockets.iter().zip(ports.into_iter().flatten()) {
                    socket.connect(port).await.unwrap();
                }
                Ok(url)
            }
        }
    }

    fn failure(&self, call: &Call) -> Option<u16> {
        match self.store.records().get(&call.name)? {
            Report::Failed { status, .. } => Some(status),
            Report::Ready { .. } => None,
        }
    }

    fn end(&self, call: &Call) {
        self.store.records().delete::<Assignment>(&call.name);
    }

    async fn download(&self, name: &str, call: &Call) -> Answer {
        let request = Request::get(format!("/content/{}", call.name));
        let token = token(name, "3gpp:mc:video_service");
        self.send(request.header("Authorization", token), ()).await
    }

    /// Ann's, of one frame so far.
    async fn push(&self) -> Call {
        let push = Call::of("ann", None).await;
        self.assign(&push).await.unwrap();
        push.send(1, 0, 0, b"\x65only").await;
        push
    }
}

#[tokio::test]
async fn a_protected_push_is_played_back_under_other_keys_after_a_restart() {
    let bench = Bench::new(Settings::default()).await;
    let (stop, task) = bench.attend().await;
    let mut push = Call::of("ann", None).await;
    push.protect("ann", SERVER);
    let url = bench.assign(&push).await.unwrap();
    assert_eq!(url, format!("{ORIGIN}/content/{}", push.name));
    let half = |header, octet| [&[0x7c, header][..], &[octet; 1198]].concat();
    let (first, second) = (half(0x85, 1), half(0x45, 2));
    push.send(1, 0xffff, 500, &first).await;
    push.send(1, 0x1_0001, 4100, b"\x41next").await;
    push.send(1, 0x1_0000, 500, &second).await;
    push.sockets[1].send(b"\x80\x60 is no SRTP").await.unwrap();
    push.send(0, 3, 0, SPEECH).await;
    bench.end(&push);
    assert_eq!(bench.download("ann", &push).await.status, 200);
    drop(stop);
    task.await.unwrap();

    let bench = bench.restart(Settings::default());
    let _attending = bench.attend().await;
    let mut pull = Call::of("bob", Some(&push.name)).await;
    pull.protect("bob", SERVER);
    bench.assign(&pull).await.unwrap();
    pull.grant().await;
    pull.tell(Message::new(Kind::ReceptionNotification)).await;
    let mut start = None;
    for (payload, after, marker) in [
        (SETS[0], 0, false),
        (SETS[1], 0, false),
        (&first, 0, false),
        (&second, 0, true),
        (b"\x41next", 3600, true),
    ] {
        let (header, got) = pull.packet(1).await;
        let since = (header.timestamp).wrapping_sub(*start.get_or_insert(header.timestamp));
        assert_eq!((&got[..], since, header.marker), (payload, after, marker));
        assert_eq!((header.ssrc, header.payload_type), (10, 96));
    }
    let (one, other) = (pull.packet(0).await, pull.packet(0).await);
    assert_eq!([one.1, other.1], [b"\xf0\x4cfirst", b"\xf0\x4cother"]);
    assert_eq!(other.0.timestamp.wrapping_sub(one.0.timestamp), 320);
    pull.awaits(Kind::EndRequest).await;
    pull.tell(Message::new(Kind::EndResponse)).await;
    eventually(|| bench.server.counts().transfers == 0).await;
    assert_eq!(bench.failure(&pull), None);
}

#[tokio::test]
async fn a_recording_is_for_its_owner_and_those_who_may_view_others_until_it_expires() {
    let bench = Bench::new(Settings::default()).await;
    let _attending = bench.attend().await;
    let push = bench.push().await;
    bench.end(&push);
    for (name, status) in [("ann", 200), ("bob", 200), ("eve", 403)] {
        assert_eq!(bench.download(name, &push).await.status, status, "{name}");
    }
    assert_eq!(bench.get("ann", &push.name).await.status, 403);
    let file = bench.upload("ann", b"data").await.name();
    for (caller, name, status) in [("eve", &push.name, 403), ("ann", &file, 404)] {
        let refused = bench.assign(&Call::of(caller, Some(name)).await).await;
        assert_eq!(refused.unwrap_err().0, status);
    }

    let pull = Call::of("ann", Some(&push.name)).await;
    bench.assign(&pull).await.unwrap();
    pull.grant().await;
    pull.tell(Message::new(Kind::EndRequest)).await;
    pull.awaits(Kind::EndResponse).await;
    assert!(pull.sockets[1].try_recv(&mut [0]).is_err());

    let records = bench.store.records();
    let mut upload: Upload = records.get(&push.name).unwrap();
    assert!((upload.waits_until - upload.stored).abs_diff(7 * 86_400) < 60);
    upload.waits_until = unix_time();
    records.put(&push.name, &upload);
    assert_eq!(bench.download("ann", &push).await.status, 404);
}

#[tokio::test]
async fn a_push_without_a_usable_key_or_without_video_leaves_nothing() {
    let bench = Bench::new(Settings::default()).await;
    let _attending = bench.attend().await;
    for (signer, receiver, why) in [
        ("bob", SERVER, "not signed by the caller"),
        ("ann", "sip:bob@x.test", "IDRr is none of sip:mcvideo@"),
    ] {
        let mut push = Call::of("ann", None).await;
        push.protect(signer, receiver);
        let (status, hint) = bench.assign(&push).await.unwrap_err();
        assert!(status == 403 && hint.contains(why), "{status} {hint}");
    }
    let push = Call::of("ann", None).await;
    bench.assign(&push).await.unwrap();
    push.send(0, 0, 0, SPEECH).await;
    bench.end(&push);
    assert_eq!(bench.download("ann", &push).await.status, 404);
    bench.becomes_empty().await;
}

#[tokio::test]
async fn a_push_is_kept_as_far_as_it_has_come_when_the_quota_ends_or_the_server_stops() {
    let settings = Settings {
        user_quota_mib: 1,
        max_files_per_user: 2,
        ..Settings::default()
    };
    let bench = Bench::new(settings).await;
    let (stop, task) = bench.attend().await;
    let (long, cut) = (bench.push().await, bench.push().await);
    let third = bench.assign(&Call::of("ann", None).await).await;
    assert_eq!(third.unwrap_err().0, 486);

    let (mut index, payload) = (0, [0x41; 4000]);
    while bench.failure(&long).is_none() {
        index += 1;
        assert!(index < 10_000);
        let header = Header {
            payload_type: 96,
            sequence: index,
            timestamp: 9000 * u32::from(index),
            ssrc: 1,
            marker: true,
        };
        // The recorder's port closes before it reports.
        if long.sockets[1]
            .send(&header.packet(&payload))
            .await
            .is_err()
        {
            break;
        }
        sleep(Duration::from_millis((index % 8 == 0).into())).await;
    }
    eventually(|| bench.failure(&long) == Some(486)).await;
    let size = bench.download("ann", &long).await.body.len();
    assert!((900 << 10..=1 << 20).contains(&size), "{size}");

    drop(stop);
    task.await.unwrap();
    assert_eq!(bench.failure(&cut), Some(503));
    let file = bench.download("ann", &cut).await.body;
    assert!(file.ends_with(b"\0\0\0\x05\x65only"));
}

#[tokio::test]
async fn a_push_that_ends_while_the_database_is_away_is_kept() {
    let bench = Bench::new(Settings::default()).await;
    let _attending = bench.attend().await;
    let push = bench.push().await;
    bench.store.close().await;
    bench.end(&push);
    let file = bench.download("ann", &push).await.body;
    assert!(file.ends_with(b"\x65only"), "{file:?}");
    assert_eq!(bench.upload("ann", b"data").await.status, 503);
}

#[tokio::test]
async fn the_last_frame_of_a_transmission_is_stored_before_the_next_one() {
    let bench = Bench::new(Settings::default()).await;
    let _attending = bench.attend().await;
    let push = bench.push().await;
    sleep(Duration::from_millis(1500)).await;
    push.send(0, 0, 0, SPEECH).await;
    bench.end(&push);
    let file = bench.download("ann", &push).await.body;
    let at = |part: &[u8]| memchr::memmem::find(&file, part).unwrap();
    assert!(at(b"only") < at(b"first"));
}

#[tokio::test]
async fn a_pull_without_an_ack_or_a_receiver_is_given_up() {
    let bench = Bench::new(Settings::default()).await;
    let _attending = bench.attend().await;
    let push = bench.push().await;
    bench.end(&push);
    let mut pulls = Vec::new();
    for is_confirmed in [false, true] {
        let mut pull = Call::of("ann", Some(&push.name)).await;
        pull.task.is_confirmed = is_confirmed;
        bench.assign(&pull).await.unwrap();
        pulls.push(pull);
    }
    pulls[1].grant().await;
    tokio::time::pause();
    for (seconds, failure) in [(500, None), (101, Some(408))] {
        sleep(Duration::from_secs(seconds)).await;
        let failures = Vec::from_iter(pulls.iter().map(|pull| bench.failure(pull)));
        assert_eq!(failures, [failure; 2]);
    }
    assert_eq!(bench.server.counts().transfers, 0);
}
