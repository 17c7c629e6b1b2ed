//! The set-up of a pre-established session, and its release by either side (TS 104 149-1 5.4).

use std::net::{IpAddr, SocketAddr, TcpListener};

use mcx_sip::{Method, Part, Response, random_token};
use url::Url;

use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    operator::{self, Step},
    procedures::{contents, preamble},
    ue::{AnswerMode, Dialog, PATIENCE, SDP_TYPE, Status, Ue, data::Description, names::SDS},
};

pub(crate) const PRE_ESTABLISHED: Case = Case {
    id: "104149-1/5.4",
    area: "mcdata",
    title: "Pre-established session: set-up and release (TS 104 149-1 5.4)",
    purposes: &[
        "An INVITE for a pre-established session gets 200",
        "The client's BYE gets 200",
        "The server releases the session with a BYE",
    ],
    run: |cx| Box::pin(async move { run(&cx).await }),
};

/// Table 5.4.3.3-1.
const SESSION_EXPIRES: u32 = 1800;
const PROTOCOL: &str = "TCP/MSRP";

/// Table 5.4.3.2-1, which sets up no MSRP connection.
async fn run(cx: &Context) -> Outcome {
    let a = &preamble::client(cx, "A", AnswerMode::Automatic).await?;
    let (_listener, local) = cx
        .given("A has a port for MSRP", async {
            let listener = TcpListener::bind((a.address(), 0)).expected("a free port")?;
            let local = listener.local_addr().expected("its address")?;
            Ok((listener, local))
        })
        .await?;
    let session = cx
        .check(&[1], "1. A.2.13: A sets up a session", set_up(a, local))
        .await?;
    cx.check(&[2], "2. A.2.15: A sends BYE, and gets 200", async {
        session.hang_up();
        session.response_to(Method::Bye).await?.has_status(200)
    })
    .await?;
    let session = cx
        .check(&[1], "3. A.2.13: A sets up another", set_up(a, local))
        .await?;
    operator::make(cx, Step::ReleasePreEstablishedSession { user: a.id() }).await?;
    cx.check(&[3], "4. A.2.17: A gets BYE", is_released(&session))
        .await
}

/// TS 24.282 18.3.2.1, and 18.3.2.2 step 9.
async fn set_up(ue: &Ue, local: SocketAddr) -> Checked<Dialog> {
    let info = ue.info().plain("pre-established-session-ind", true);
    let invite = ue.pre_establishing(SDS, [offer(local), info.part()], SESSION_EXPIRES);
    let session = ue.open_dialog(invite)?;
    let response = session.final_answer(PATIENCE).await?.has_status(200)?;
    contents::accepts_session(&response.headers, SDS)?;
    let asserted = response.headers.asserted_identity();
    let functions = [Some(ue.psi().clone()), session.invite.uri.identity()];
    ensure(
        asserted.as_ref().is_some_and(|came| {
            functions
                .iter()
                .flatten()
                .any(|psi| came.equivalent(&psi.into()))
        }),
        "the PSI of the participating function in P-Asserted-Identity",
        response
            .headers
            .get("P-Asserted-Identity")
            .unwrap_or("none"),
    )?;
    answer(&response).map(|()| session)
}

/// Table 5.4.3.3-2, with the attributes of TS 24.282 18.3.1.1.
fn offer(local: SocketAddr) -> Part {
    let (ip, port) = (local.ip(), local.port());
    let address = format!("IN IP{} {ip}", if ip.is_ipv4() { 4 } else { 6 });
    let lines = [
        "v=0",
        &format!("o=- 11111111 11111111 {address}"),
        "s= ",
        "t=0 0",
        "a=ice-lite",
        &format!("m=message {port} {PROTOCOL} *"),
        &format!("c={address}"),
        "a=sendrecv",
        &format!("a=path:msrp://{local}/{};tcp", random_token()),
        "a=accept-types:application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload",
        "a=setup:actpass",
        &format!("a=candidate:1234 1 {PROTOCOL} 2130706431 {ip} {port} typ host"),
        "",
    ];
    Part::new(SDP_TYPE, lines.join("\r\n"))
}

/// Table 5.4.3.3-4.
fn answer(response: &Response) -> Checked {
    let parts = response.parts();
    let description = Description::of(&parts)?;
    ensure(!description.is_secure(), PROTOCOL, "TLS")?;
    let sdp = parts.iter().find(|part| part.is(SDP_TYPE));
    let text = String::from_utf8_lossy(&sdp.expected("an SDP body")?.body);
    // What the media section has comes last, and overrides what the session has.
    let word = |line: &str, at| {
        let found = text.lines().rfind(|one| one.starts_with(line));
        found.and_then(|one| one.split(' ').nth(at))
    };
    let port = word("m=message ", 1).and_then(|port| port.parse::<u16>().ok());
    let ip = word("c=IN IP", 2).and_then(|ip| ip.parse::<IpAddr>().ok());
    let (ip, port) = (
        ip.expected("an IP address in c=")?,
        port.expected("a port in m=")?,
    );

    let path = description.get("path").expected("a=path")?;
    let next_hop = path
        .split(' ')
        .next()
        .and_then(|uri| uri.strip_suffix(";tcp"));
    let uri = next_hop.and_then(|uri| Url::parse(uri).ok());
    let uri = uri.expected(format!("an MSRP URI that ends in ;tcp, not {path}"))?;
    equal("the scheme in a=path", "msrp", uri.scheme())?;
    equal("the port in a=path", port, uri.port().unwrap_or(port))?;

    let default = format!("1 {PROTOCOL} {ip} {port} typ host");
    let candidates = Vec::from_iter(
        text.lines()
            .filter_map(|one| one.strip_prefix("a=candidate:")),
    );
    let is_default = |candidate: &&str| match Vec::from_iter(candidate.split(' '))[..] {
        [
            _foundation,
            component,
            transport,
            _priority,
            ip,
            port,
            typ,
            kind,
            ..,
        ] => [component, transport, ip, port, typ, kind]
            .join(" ")
            .eq_ignore_ascii_case(&default),
        _ => false,
    };
    ensure(
        candidates.iter().any(is_default),
        format!("a host candidate for component 1 over {PROTOCOL} at {ip} {port}"),
        format!("{candidates:?}"),
    )
}

/// Table 5.4.3.3-6 has the session's URI as the Request-URI, and RFC 3261 12.2.1.1 the client's Contact.
async fn is_released(session: &Dialog) -> Checked {
    let bye = session.receives(Method::Bye, PATIENCE).await?;
    let targets = [session.identity()?, session.ue.contact_uri()];
    ensure(
        targets.iter().any(|uri| uri.equivalent(&bye.uri)),
        "the session's URI or the UE's contact as the Request-URI",
        &bye.uri,
    )
}
