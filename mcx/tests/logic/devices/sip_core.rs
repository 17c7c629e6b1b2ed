//! What our own SIP core says of UEs is what the participating function reads, and the reverse.

use mcx_sip::{Application, Envelope, Flow, Hop, Message, digest::Challenge, random_token};
use mcx_sip_core::{Context, Settings, SipCore};
use mcx_store::{Accounts, Subscriber};

use super::*;

struct Ims {
    core: SipCore,
    world: World,
}

impl Ims {
    fn new() -> Self {
        let subscriber = Subscriber::new("a", vec![IMPU.parse().unwrap()], CORE, "secret");
        let context = Context {
            domain: CORE.into(),
            applications: vec![PARTICIPATING.into()],
            told_of_registrations: vec![PARTICIPATING.into()],
            accounts: Accounts::fixed([], [subscriber]),
            records: Default::default(),
            tap: Default::default(),
        };
        Self {
            core: SipCore::new(Settings::default(), context),
            world: World::with(&["b"]),
        }
    }

    /// Gives the response to a UE's request: the core's, or else the participating function's.
    fn send(&mut self, flow: Flow, request: Request) -> Response {
        let cseq = format!("1 {}", request.method);
        let request = request
            .with_header(
                "Via",
                format_args!(
                    "SIP/2.0/UDP {};branch=z9hG4bK{}",
                    flow.remote,
                    random_token()
                ),
            )
            .with_header("From", format_args!("<{IMPU}>;tag=1"))
            .with_header("To", format_args!("<{IMPU}>"))
            .with_header("Call-ID", random_token())
            .with_header("CSeq", cseq);
        self.core
            .handle_message(self.world.now, Envelope::received(flow, request));
        let sent = std::iter::from_fn(|| self.core.poll_transmit());
        let responses = sent.map(|envelope| match envelope.message {
            Message::Request(mut request) => {
                request.headers.remove("Via");
                self.world.ask(request)
            }
            Message::Response(response) => response,
        });
        responses.last().unwrap()
    }

    fn register(&mut self, ue: Ue, flow: Flow, expires: u32) {
        let register = Request::new(Method::Register, Uri::sip(None, CORE))
            .with_header(
                "Contact",
                format_args!("<sip:{}>{}", flow.remote, ue.instance()),
            )
            .with_header("Expires", expires);
        let challenge = Challenge::all_in(&self.send(flow, register.clone())).remove(0);
        let credentials = challenge.answer(&register, "a", "secret", 1);
        assert_eq!(
            self.send(flow, register.with_header("Authorization", credentials))
                .status,
            200
        );
    }

    /// Where the core sends user A's INVITE of a group call.
    fn rings(&mut self) -> Hop {
        let envelope = Envelope {
            hop: Hop::local(PARTICIPATING),
            client: None,
            message: invitation(&mut self.world).into(),
        };
        self.core.handle_message(self.world.now, envelope);
        std::iter::from_fn(|| self.core.poll_transmit())
            .last()
            .unwrap()
            .hop
    }
}

#[test]
fn two_handsets_with_one_password_are_served_apart() {
    let mut ims = Ims::new();
    let [one, two] = ["127.0.0.2:5070", "127.0.0.3:5070"]
        .map(|remote| Flow::udp("127.0.0.1:5060".parse().unwrap(), remote.parse().unwrap()));
    for (ue, flow, is_second) in [(ONE, one, false), (TWO, two, true)] {
        ims.register(ue, flow, 600);
        assert_eq!(
            tells_of_others(&ims.send(flow, authorisation(ue.0))),
            is_second
        );
    }
    assert_eq!(ims.send(two, affiliation("a2", &[])).status, 200);
    assert_eq!(ims.rings(), one.into());
    assert_eq!(ims.send(two, affiliation("a2", &[GROUP_A])).status, 200);
    ims.register(ONE, one, 0);
    assert_eq!(ims.rings(), two.into());
    assert!(!tells_of_others(&ims.send(two, authorisation("a2"))));
}
