//! RFC 3263 against a name server of the test's own.

use hickory_resolver::proto::{
    op::{Message as DnsMessage, ResponseCode},
    rr::{
        Name, RData, Record,
        rdata::{A, NAPTR, SRV},
    },
};
use tokio::net::UdpSocket;

use super::*;
use crate::border::dns::Dns;

fn name(text: &str) -> Name {
    Name::from_ascii(format!("{text}.")).unwrap()
}

pub(super) fn srv(priority: u16, port: u16, host: &str) -> RData {
    RData::SRV(SRV::new(priority, 1, port, name(host)))
}

pub(super) fn a(last: u8) -> RData {
    RData::A(A::new(127, 0, 0, last))
}

fn naptr(order: u16, service: &str, next: &str) -> RData {
    let bytes = |text: &str| text.as_bytes().into();
    RData::NAPTR(NAPTR::new(
        order,
        1,
        bytes("S"),
        bytes(service),
        bytes(""),
        name(next),
    ))
}

pub(super) async fn name_server(zone: Vec<(&'static str, RData)>) -> SocketAddr {
    let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap();
    tokio::spawn(async move {
        let mut buffer = [0; 1500];
        while let Ok((length, asker)) = socket.recv_from(&mut buffer).await {
            let mut message = DnsMessage::from_vec(&buffer[..length])
                .unwrap()
                .into_response();
            let query = message.queries[0].clone();
            let owned = Vec::from_iter(
                zone.iter()
                    .filter(|(owner, _)| name(owner) == *query.name()),
            );
            if owned.is_empty() {
                message.metadata.response_code = ResponseCode::NXDomain;
            }
            for (_, data) in owned
                .iter()
                .filter(|(_, data)| data.record_type() == query.query_type())
            {
                message.add_answer(Record::from_rdata(query.name().clone(), 60, data.clone()));
            }
            socket
                .send_to(&message.to_vec().unwrap(), asker)
                .await
                .unwrap();
        }
    });
    address
}

#[tokio::test]
async fn naptr_then_srv_then_addresses() {
    let server = name_server(vec![
        ("full.test", naptr(20, "SIP+D2T", "_sip._tcp.full.test")),
        ("full.test", naptr(10, "SIP+D2U", "_datagrams.full.test")),
        ("full.test", naptr(5, "SIPS+D2T", "_sips._tcp.full.test")),
        ("full.test", naptr(1, "SIP+D2S", "_sip._tcp.full.test")),
        ("full.test", a(9)),
        ("_datagrams.full.test", srv(0, 7000, "one.test")),
        ("_sips._tcp.full.test", srv(0, 7001, "one.test")),
        ("_sip._tcp.full.test", srv(2, 7002, "two.test")),
        ("_sip._tcp.full.test", srv(1, 7003, "one.test")),
        ("_sip._udp.srv.test", srv(0, 7004, "two.test")),
        (
            "_sip._udp.closed.test",
            RData::SRV(SRV::new(0, 0, 0, Name::root())),
        ),
        ("closed.test", a(3)),
        ("one.test", a(1)),
        ("two.test", a(2)),
    ]);
    let dns = Dns::new(&[server.await], false).unwrap();
    for (hop, expected) in [
        (
            "full.test",
            "UDP 127.0.0.1:7000, TCP 127.0.0.1:7003, TCP 127.0.0.2:7002",
        ),
        (
            "full.test;transport=tcp",
            "TCP 127.0.0.1:7003, TCP 127.0.0.2:7002",
        ),
        ("full.test:6000", "UDP 127.0.0.9:6000"),
        ("srv.test", "UDP 127.0.0.2:7004"),
        ("one.test;transport=tcp", "TCP 127.0.0.1:5060"),
        ("closed.test", ""),
        ("absent.test", ""),
    ] {
        let (targets, until) = dns.clone().locate(&hop.parse().unwrap()).await.unwrap();
        let found = targets
            .iter()
            .map(|(transport, address)| format!("{} {address}", transport.name()));
        assert_eq!(Vec::from_iter(found).join(", "), expected, "{hop}");
        assert!(targets.is_empty() || until <= Instant::now() + Duration::from_secs(60));
    }
}
