use std::{
    num::NonZeroU64,
    sync::{Arc, LazyLock},
    time::{Duration, Instant},
};

use mcx_keys::{Keyring, Kms, Periods, UidEncoding};

use mcx_documents::{
    info::{Field, Info},
    resource_lists,
    xml::Element,
};
use mcx_protection::{Protection, Role};
use mcx_sip::{
    Application, Config, Event, Hop, Method, Part, Request, Response, SubscriptionId, Uri,
    UserAgent,
};
use mcx_store::Records;
use mcx_trace::Tap;
use mcx_types::Service::Mcptt;

use super::{Bench, assert_valid};
use crate::{Changed, Notifier, Settings, bodies::XCAP_DIFF};

/// The master secrets of a bench's KMS.
const SECRETS: [u8; 160] = [7; 160];
/// The XCAP root that NOTIFYs name.
pub const ROOT: &str = "https://lab.test/xcap";

/// Protection for a bench, where no client has to use it.
pub fn protection() -> Arc<Protection> {
    static SHARED: LazyLock<Arc<Protection>> = LazyLock::new(|| new_protection().into());
    SHARED.clone()
}

fn new_protection() -> Protection {
    static KMS: LazyLock<Arc<Kms>> = LazyLock::new(|| {
        let periods = Periods {
            length: NonZeroU64::MAX,
            offset: 0,
        };
        let kms = Kms::new("kms.lab.test", periods, UidEncoding::Raw, &SECRETS);
        kms.expect("the secrets are valid").into()
    });
    let keyring = Keyring::new(KMS.clone());
    Protection::new(Default::default(), Default::default(), keyring, Vec::new)
}

fn notifier(bench: &Bench, settings: Settings, protection: Arc<Protection>) -> Notifier {
    let role = Role {
        names: vec![psi().to_string()],
        core: Hop::local("ue.lab.test"),
        servers: Vec::new(),
        offload: None,
    };
    let server = bench.server.clone();
    Notifier::new(server, settings, psi(), ROOT, protection, role)
}

fn psi() -> Uri {
    Uri::sip(Some("subscription-proxy"), "server.lab.test")
}

/// A SUBSCRIBE as TS 24.484 6.3.13.2.2 has it. Without `token` or `uris`, it lacks that part.
pub fn subscribe(token: Option<&str>, uris: &[&str]) -> Request {
    let info = token.map(|token| {
        Info::new(Mcptt)
            .with(Field::AccessToken, token)
            .to_element()
    });
    let list = (!uris.is_empty()).then(|| resource_lists::to_element(uris));
    let parts = [(Mcptt.info_type(), info), (resource_lists::MIME_TYPE, list)].into_iter();
    Request::new(Method::Subscribe, psi())
        .with_header("Event", "xcap-diff")
        .with_header("Expires", u32::MAX)
        .with_header("P-Asserted-Service", Mcptt.icsi())
        .with_parts(parts.filter_map(|(kind, root)| Some(Part::new(kind, root?.to_document()))))
}

/// A user agent and a notifier, joined in virtual time.
pub struct Subscriber {
    /// What outlives the notifier.
    pub records: Records,
    /// While this is set, what the notifier sends comes back as a 503.
    pub is_unreachable: bool,
    now: Instant,
    agent: UserAgent,
    notifier: Notifier,
    latest: Option<SubscriptionId>,
    response: Option<Response>,
    notifies: Vec<Request>,
}

impl Subscriber {
    /// Gives the bench's server a notifier.
    pub fn new(bench: &Bench, settings: Settings) -> Self {
        let (now, records) = (Instant::now(), Records::in_memory());
        Self {
            now,
            agent: UserAgent::new(Config::new("ue.lab.test"), Tap::default()),
            notifier: notifier(bench, settings, protection()).with_records(records.clone(), now),
            records,
            is_unreachable: false,
            latest: None,
            response: None,
            notifies: Vec::new(),
        }
    }

    /// Sends a request outside any dialog, and gives its response.
    pub fn send(&mut self, request: Request) -> Response {
        let hop = Hop::local(psi().host());
        if request.method == Method::Subscribe {
            self.latest = Some(self.agent.subscribe(self.now, hop, request));
        } else {
            self.agent.request(self.now, hop, request);
        }
        self.exchange();
        self.response.take().unwrap()
    }

    /// Sends the body and Expires of `request` in the dialog of the latest subscription.
    pub fn resend(&mut self, request: &Request) -> Response {
        let request = Request::in_dialog(Method::Subscribe)
            .with_headers_of(&request.headers, &["Expires"])
            .with_parts(request.parts());
        self.agent
            .resubscribe(self.now, self.latest.unwrap(), request);
        self.exchange();
        self.response.take().unwrap()
    }

    /// Replaces the notifier by one that has only the records, as after a crash. It stores CSKs there too.
    pub fn restart_notifier(&mut self, bench: &Bench) {
        let protection = new_protection().with_records(self.records.clone(), &SECRETS, false);
        self.notifier = notifier(bench, Settings::default(), protection.into())
            .with_records(self.records.clone(), self.now);
        self.exchange();
        self.wait(0);
    }

    /// Stops the notifier in order.
    pub fn stop_notifier(&mut self) {
        self.notifier.shut_down(self.now);
        self.exchange();
    }

    /// Tells the notifier that the catalog has changed, and lets time pass.
    pub fn after_change(&mut self, ms: u64) {
        self.notifier.handle_input(self.now, Changed);
        self.wait(ms);
    }

    /// Lets time pass.
    pub fn wait(&mut self, ms: u64) {
        let end = self.now + Duration::from_millis(ms);
        while let Some(deadline) = self
            .notifier
            .next_deadline()
            .filter(|deadline| *deadline <= end)
        {
            self.now = self.now.max(deadline);
            self.notifier.handle_timeout(self.now);
            self.exchange();
        }
        self.now = end;
    }

    /// The NOTIFYs since the last call.
    pub fn notifies(&mut self) -> Vec<Request> {
        std::mem::take(&mut self.notifies)
    }

    /// The children of the one xcap-diff document since the last call, which must be valid.
    pub fn reports(&mut self) -> Vec<String> {
        let [notify] = &self.notifies().try_into().unwrap() as &[Request; 1];
        let body = notify.part(XCAP_DIFF).unwrap();
        assert_valid(str::from_utf8(&body).unwrap(), &["ietf/xcap-diff.xsd"]);
        let diff = Element::parse(&body).unwrap();
        assert_eq!(diff.attribute("xcap-root"), Some(ROOT));
        let namespace = format!(" xmlns=\"{}\"", diff.name.namespace);
        diff.elements()
            .map(|report| report.to_string().replace(&namespace, ""))
            .collect()
    }

    fn exchange(&mut self) {
        loop {
            if let Some(mut envelope) = self.agent.poll_transmit() {
                envelope.hop = Hop::local(self.agent.host());
                self.notifier.handle_message(self.now, envelope);
            } else if let Some(mut envelope) = self.notifier.poll_transmit() {
                if self.is_unreachable {
                    let bounced = envelope.bounce("the SIP core is away").unwrap();
                    self.notifier.handle_message(self.now, bounced);
                    continue;
                }
                envelope.hop = Hop::local(psi().host());
                self.agent.handle_message(self.now, envelope);
            } else {
                break;
            }
        }
        while let Some(event) = self.agent.poll_event() {
            match event {
                Event::SubscribeResponse { response, .. } | Event::Response { response, .. } => {
                    self.response = Some(response)
                }
                Event::Notified { request, .. } => self.notifies.push(request),
                _ => {}
            }
        }
    }
}
