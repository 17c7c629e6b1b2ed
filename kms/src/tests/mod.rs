//! The router, driven as a client drives it. The schema judges every response.

mod access;
mod provision;
mod security;

use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock},
};

use axum::{
    Router,
    body::{Body, to_bytes},
    http::{Request, header},
};
use mcx_documents::xml::Element;
use mcx_keys::{Domain, KeySet, Kms, NtpTime};
use mcx_protection::{
    Xpk,
    kms::{self, Head, NAMESPACE, PATH, TransportKeys},
};
use mcx_security::{BlockingPool, Scopes, Subject, TokenSigner, unix_time};
use mcx_store::{Accounts, User};
use mcx_types::{Refusal, Release, Service, UserId};
use mcx_xcap::testing::assert_valid;
use tower::ServiceExt;

use crate::{Server, Settings, TransportKeyring};

const KMS: &str = "kms.lab.test";
const HOST: &str = "lab.test:8443";
const ANN: &str = "sip:ann@mcptt.test";
const SCHEMAS: [&str; 2] = [
    "33180/mcsecKMSInterface.xsd",
    "33180/mcsecKMSInterface-extensions.xsd",
];

static SIGNER: LazyLock<TokenSigner> = LazyLock::new(|| {
    TokenSigner::new(&TokenSigner::generate_key().unwrap(), "https://lab.test").unwrap()
});

struct Lab {
    router: Router,
    kms: Arc<Kms>,
    transport: TransportKeyring,
    /// The one that requests carry.
    token: Option<String>,
}

#[derive(Debug)]
struct Answer {
    status: u16,
    body: String,
    /// What the log and the console get.
    refusal: Option<Refusal>,
}

/// Settings under which the current key period ends in `seconds`, whenever the test runs.
fn period_ending_in(seconds: u64) -> Settings {
    let settings = Settings::default();
    Settings {
        key_offset_s: (NtpTime::now().0 + seconds) % settings.key_period_s,
        ..settings
    }
}

fn ids(name: &str) -> BTreeMap<Service, UserId> {
    let id = |service: Service| {
        format!("sip:{name}@{}.test", service.name())
            .parse()
            .unwrap()
    };
    Service::ALL.map(|service| (service, id(service))).into()
}

fn token(username: &str, scopes: &Scopes, expires_at: u64) -> Option<String> {
    let subject = Subject {
        username,
        ids: &ids(username),
        client_id: "app",
    };
    Some(SIGNER.access_token(subject, scopes, 0..expires_at))
}

/// What Ann says in a request for `resource`.
fn head(resource: &str) -> Head {
    Head {
        user: ANN.into(),
        kms: KMS.into(),
        time: NtpTime::now(),
        url: format!("https://{HOST}{PATH}/{resource}"),
    }
}

impl Lab {
    fn new() -> Self {
        Self::with(period_ending_in(10 * 86_400))
    }

    /// Ann and Ben are enabled, and Dee is not. Ann is logged in.
    fn with(settings: Settings) -> Self {
        let user = |name: &str| User {
            username: name.into(),
            password_hash: String::new(),
            ids: ids(name),
            release: Release::default(),
            enabled: name != "dee",
        };
        let kms =
            Arc::new(Kms::new(KMS, settings.periods(), settings.uid_encoding, &[7; 160]).unwrap());
        let transport = TransportKeyring::new(settings, b"secret");
        let server = Server {
            kms: kms.clone(),
            transport: transport.clone(),
            time_window_s: 60,
            accounts: Accounts::fixed(["ann", "ben", "dee"].map(user), []),
            verifier: SIGNER.verifier(),
            tap: Default::default(),
            pool: BlockingPool::new(1, 8),
        };
        let token = token("ann", &Scopes::supported(), unix_time() + 600);
        Self {
            router: server.into_router(),
            kms,
            transport,
            token,
        }
    }

    fn domain(&self) -> &Domain {
        self.kms.domain()
    }

    fn period(&self) -> u64 {
        self.domain().periods.at(NtpTime::now())
    }

    /// The TrK and the InK of `username`, as used under Ann's ID.
    fn keys(&self, username: &str) -> TransportKeys {
        let secrets = self.transport.of(username);
        TransportKeys {
            trk: Xpk::derived(secrets.trk_id.into(), &secrets.trk.0, ANN),
            ink: Xpk::derived(secrets.ink_id.into(), &secrets.ink.0, ANN),
        }
    }

    /// A request without a body.
    async fn ask(&self, resource: &str) -> Answer {
        self.post(resource, "").await
    }

    async fn post(&self, resource: &str, body: &str) -> Answer {
        self.send("POST", &format!("{PATH}/{resource}"), body).await
    }

    async fn send(&self, method: &str, target: &str, body: &str) -> Answer {
        let mut request = Request::builder()
            .method(method)
            .uri(target)
            .header(header::HOST, HOST);
        if let Some(token) = &self.token {
            request = request.header(header::AUTHORIZATION, format!("Bearer {token}"));
        }
        let request = request.body(Body::from(body.to_owned())).unwrap();
        let (head, body) = self
            .router
            .clone()
            .oneshot(request)
            .await
            .unwrap()
            .into_parts();
        let body = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        if body.contains("KmsResponse") {
            assert_eq!(head.headers[header::CONTENT_TYPE], "application/xml");
            assert_eq!(head.headers[header::CACHE_CONTROL], "no-store");
            assert_valid(&body, &SCHEMAS);
        }
        Answer {
            status: head.status.as_u16(),
            body,
            refusal: head.extensions.get().cloned(),
        }
    }

    /// The identity and the period of each key set, whose keys must be theirs.
    #[track_caller]
    fn provided(&self, answer: &Answer, trk: Option<&Xpk>) -> Vec<(String, u64)> {
        let read = |element| {
            let set: KeySet = kms::read_key_set(&element, self.domain(), trk).unwrap();
            assert_eq!(set.validate(self.domain()), Ok(()));
            (set.identity, set.period)
        };
        answer.all("KmsKeySet").into_iter().map(read).collect()
    }
}

impl Answer {
    /// The root of a successful response.
    #[track_caller]
    fn root(&self) -> Element {
        assert_eq!(self.status, 200, "{self:?}");
        Element::parse(self.body.as_bytes()).unwrap()
    }

    #[track_caller]
    fn all(&self, name: &str) -> Vec<Element> {
        let root = self.root();
        root.descendants()
            .filter(|element| element.name.local == name)
            .cloned()
            .collect()
    }

    #[track_caller]
    fn text(&self, name: &str) -> String {
        self.all(name)[0].text().into_owned()
    }

    #[track_caller]
    fn assert_refused(&self, status: u16, words: &str) {
        assert_eq!(self.status, status, "{self:?}");
        assert!(
            self.refusal.as_ref().unwrap().hint.contains(words),
            "{self:?}"
        );
        assert!(!self.body.contains("KmsMessage"));
    }

    /// A refusal that an authenticated user gets as a `<KmsError>`.
    #[track_caller]
    fn assert_kms_error(&self, status: u16, words: &str) {
        self.assert_refused(status, words);
        let root = Element::parse(self.body.as_bytes()).unwrap();
        let text = |name| {
            root.descendants()
                .find(|element| element.is(NAMESPACE, name))
                .unwrap()
                .text()
        };
        assert_eq!(text("ErrorCode"), status.to_string());
        assert!(text("ErrorMsg").contains(words));
    }
}
