//! Files over MSRP. The test is the floor server.

use mcx_media::msrp::{ByteRange, Decoder, Flag, Frame, Start, header};
use mcx_store::files::{Deposit, Receipt};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use super::*;

const NAME: &str = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa";
const PATHS: [&str; 2] = [
    "msrp://127.0.0.1:9/storage;tcp",
    "msrp://127.0.0.1:9/leg;tcp",
];

struct Leg(TcpStream, Decoder);

impl Leg {
    async fn next(&mut self) -> Frame {
        loop {
            if let Some(piece) = self.1.next_piece().unwrap() {
                return piece.frame;
            }
            let mut buffer = [0; 1024];
            let length = self.0.read(&mut buffer).await.unwrap();
            assert_ne!(length, 0);
            self.1.push(&buffer[..length]);
        }
    }

    async fn send(&mut self, offset: u64, body: &[u8], flag: Flag) -> u16 {
        let send = Frame::request(Start::Send, PATHS[0], PATHS[1])
            .with_header(header::MESSAGE_ID, "file")
            .with_header(
                header::BYTE_RANGE,
                ByteRange::of_chunk(offset, body.len(), None),
            )
            .with_body("application/vnd.3gpp.mcdata-file", body.to_vec(), flag);
        self.0.write_all(&send.encode()).await.unwrap();
        self.next().await.status().unwrap()
    }
}

impl Bench {
    /// Orders a file of Ann's for Bob.
    async fn order(&self, size: u64) -> TcpListener {
        tokio::spawn(self.server.clone().keep_taking(|address| address));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let order = Deposit {
            sender: user("ann"),
            recipient: user("bob"),
            size,
            most: size + 2,
            until: unix_time() + 3600,
            address: listener.local_addr().unwrap(),
            to_path: PATHS[1].into(),
            from_path: PATHS[0].into(),
        };
        self.store.records().put(NAME, &order);
        listener
    }

    async fn bind(&self, size: u64, status: u16) -> Leg {
        let (stream, _) = self.order(size).await.accept().await.unwrap();
        let mut leg = Leg(stream, Decoder::new(usize::MAX));
        let binding = leg.next().await;
        assert_eq!(binding.header(header::TO_PATH), Some(PATHS[1]));
        let response = binding.response(status).encode();
        leg.0.write_all(&response).await.unwrap();
        assert_eq!(self.receipt().await == Receipt::Ready, status == 200);
        leg
    }

    async fn receipt(&self) -> Receipt {
        let receipt = || self.store.records().get(NAME);
        eventually(|| receipt().is_some()).await;
        receipt().unwrap()
    }
}

#[tokio::test]
async fn a_confirmed_file_outlives_a_restart_for_its_sender_and_recipient_alone() {
    let bench = Bench::new(Settings::default()).await;
    let file = Vec::from_iter((0..300_000_u32).map(|at| (at % 251) as u8));
    let mut leg = bench.bind(300_000, 200).await;
    assert_eq!(leg.send(0, &file[..200_000], Flag::More).await, 200);
    assert_eq!(bench.get("bob", NAME).await.status, 404);
    assert_eq!(leg.send(200_000, &file[200_000..], Flag::End).await, 200);
    assert_eq!(leg.send(0, b"another", Flag::End).await, 413);

    let bench = bench.restart(Settings::default());
    for reader in ["ann", "bob"] {
        assert_eq!(bench.get(reader, NAME).await.body, file);
    }
    assert_eq!(bench.get("eve", NAME).await.status, 403);
    Grant::end(bench.store.records(), &Deposit::grant_key(NAME));
    bench.becomes_empty().await;
}

#[tokio::test]
async fn a_broken_transfer_leaves_nothing() {
    for flaw in [
        Some((4, &b"56"[..], Flag::Abort)),
        Some((5, b"678", Flag::End)),
        Some((4, b"56", Flag::End)),
        Some((4, b"56789ab", Flag::More)),
        None,
    ] {
        let bench = Bench::new(Settings::default()).await;
        let mut leg = bench.bind(8, 200).await;
        assert_eq!(leg.send(0, b"1234", Flag::More).await, 200);
        assert_eq!((bench.on_disk(), bench.server.counts().bytes), (1, 8));
        match flaw {
            Some((offset, body, flag)) => assert_eq!(leg.send(offset, body, flag).await, 413),
            None => drop(leg),
        }
        bench.becomes_empty().await;
    }
}

#[tokio::test]
async fn an_order_is_refused_beyond_the_quota_or_without_its_session() {
    let settings = Settings {
        user_quota_mib: 1,
        ..Settings::default()
    };
    let bench = Bench::new(settings).await;
    let _listener = bench.order((1 << 20) + 1).await;
    let receipt = bench.receipt().await;
    assert!(matches!(&receipt, Receipt::Refused(why) if why.contains("user_quota_mib")));
    bench.becomes_empty().await;

    let bench = Bench::new(Settings::default()).await;
    bench.bind(8, 481).await;
    bench.becomes_empty().await;
}
