#![allow(clippy::unwrap_used)]

mod deposits;
mod downloads;
mod framing;
mod lifetime;
mod recordings;
mod uploads;

use std::{collections::BTreeMap, fs, io, time::Duration};

use axum::{
    body::{Body, Bytes, to_bytes},
    http::{HeaderMap, Request, request::Builder},
    response::Response,
};
use futures_util::stream;
use mcx_documents::config::{Action, Group, Member, Permission, Rule, ServiceConfig, UserProfile};
use mcx_security::{Scopes, Subject, TokenSigner, unix_time};
use mcx_store::{Catalog, Document, Store, files::Grant};
use mcx_trace::Tap;
use mcx_types::{Service, UserId};
use tempfile::TempDir;
use tokio::{
    sync::mpsc,
    task::JoinHandle,
    time::{sleep, timeout},
};
use tower::ServiceExt;

use crate::{ContentServer, Context, Counts, Settings};

const ORIGIN: &str = "https://192.0.2.1:8443";
const SERVICE_LIMIT: usize = 2 << 20;
const GROUP_LIMIT: usize = 100;
const ONE_TO_ONE: &str = "<request-type>one-to-one-fd</request-type>";
const CLOSING: &str = "\r\n--b--\r\n";

static SIGNER: std::sync::LazyLock<TokenSigner> = std::sync::LazyLock::new(|| {
    TokenSigner::new(&TokenSigner::generate_key().unwrap(), "https://i").unwrap()
});

fn user(name: &str) -> UserId {
    format!("sip:{name}@x.test").parse().unwrap()
}

fn token(name: &str, scope: &str) -> String {
    let subject = Subject {
        username: name,
        ids: &BTreeMap::from(
            [Service::Mcdata, Service::Mcvideo].map(|service| (service, user(name))),
        ),
        client_id: "app",
    };
    let token = SIGNER.access_token(subject, &Scopes::parse(scope), 0..unix_time() + 3600);
    format!("Bearer {token}")
}

/// Ann and Bob may transmit, and Eve may not. Ann is the one member of the group `g`. Bob may view others.
fn catalog() -> Catalog {
    let profiles = ["ann", "bob", "eve"].map(|name| {
        let mut profile = UserProfile::new(user(name));
        profile.service = Service::Mcdata;
        let may = (name != "eve").then_some(Permission::TransmitData);
        profile.permissions = may.into_iter().collect();
        profile.to_element()
    });
    let mut config = ServiceConfig::new("x.test");
    config.service = Service::Mcdata;
    config.data.max_file_bytes = Some(SERVICE_LIMIT as u64);
    let mut group = Group::of(Service::Mcdata, "sip:g@x.test".parse().unwrap());
    group.members.insert(user("ann"), Member::default());
    group.rules.0 = vec![Rule::for_members_in(
        Service::Mcdata,
        [Action::TransmitData],
    )];
    group.data.max_file_bytes = Some(GROUP_LIMIT as u64);
    let mut viewer = UserProfile::new(user("bob"));
    viewer.service = Service::Mcvideo;
    viewer.permissions = [Permission::RequestRemoteInitiatedAmbientListening].into();
    let others = [config.to_element(), group.to_element(), viewer.to_element()];
    Catalog::fixed(
        profiles
            .iter()
            .chain(&others)
            .map(|root| Document::new(root).unwrap()),
    )
}

struct Bench {
    server: ContentServer,
    store: Store,
    data: TempDir,
    tap: Tap,
    deleting: JoinHandle<()>,
}

struct Answer {
    status: u16,
    headers: HeaderMap,
    body: Bytes,
}

impl Answer {
    async fn of(response: Response) -> Self {
        let (head, body) = response.into_parts();
        Self {
            status: head.status.as_u16(),
            headers: head.headers,
            body: to_bytes(body, usize::MAX).await.unwrap(),
        }
    }

    fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    /// The name of the file that it created.
    #[track_caller]
    fn name(&self) -> String {
        assert_eq!(self.status, 201, "{:?}", self.body);
        let name = self.header("location").strip_prefix(ORIGIN).unwrap();
        name.strip_prefix("/content/").unwrap().to_owned()
    }
}

/// An upload up to the file's first byte.
fn opening(name: &str, params: &str, length: Option<usize>) -> Vec<u8> {
    let length = length.map(|length| format!("Content-Length: {length}\r\n"));
    let text = format!(
        "--b\r\nContent-Type: application/vnd.3gpp.mcdata-info+xml\r\n\r\n\
         <mcdatainfo xmlns='urn:3gpp:ns:mcdataInfo:1.0'><mcdata-Params>{params}\
         <mcdata-calling-user-id type='Normal'><mcdataURI>{}</mcdataURI></mcdata-calling-user-id>\
         </mcdata-Params></mcdatainfo>\r\n\
         --b\r\nContent-Type: application/octet-stream\r\n{}\r\n",
        user(name),
        length.unwrap_or_default()
    );
    text.into_bytes()
}

fn whole(name: &str, params: &str, file: &[u8]) -> Vec<u8> {
    let opening = opening(name, params, Some(file.len()));
    [&opening, file, CLOSING.as_bytes()].concat()
}

fn request(method: &str, path: &str, name: &str) -> Builder {
    let request = Request::builder().method(method).uri(path);
    request.header("Authorization", token(name, "3gpp:mc:data_service"))
}

fn post(name: &str) -> Builder {
    request("POST", "/content", name).header("Content-Type", "multipart/mixed; boundary=\"b\"")
}

async fn eventually(holds: impl Fn() -> bool) {
    let wait = async {
        while !holds() {
            sleep(Duration::from_millis(5)).await;
        }
    };
    timeout(Duration::from_secs(30), wait).await.unwrap();
}

impl Bench {
    async fn new(settings: Settings) -> Self {
        let store = Store::in_memory().await.unwrap();
        Self::on(settings, store, tempfile::tempdir().unwrap())
    }

    fn on(settings: Settings, store: Store, data: TempDir) -> Self {
        let tap = Tap::default();
        let context = Context {
            folder: data.path().join("files"),
            origin: ORIGIN.to_owned(),
            store: store.clone(),
            catalog: catalog(),
            verifier: SIGNER.verifier(),
            tap: tap.clone(),
        };
        let server = ContentServer::open(settings, context).unwrap();
        Self {
            deleting: tokio::spawn(server.clone().keep_deleting()),
            server,
            store,
            data,
            tap,
        }
    }

    fn restart(self, settings: Settings) -> Self {
        self.deleting.abort();
        Self::on(settings, self.store, self.data)
    }

    async fn respond(&self, request: Builder, body: impl Into<Body>) -> Response {
        let request = request.body(body.into()).unwrap();
        self.server.router().oneshot(request).await.unwrap()
    }

    async fn send(&self, request: Builder, body: impl Into<Body>) -> Answer {
        Answer::of(self.respond(request, body).await).await
    }

    async fn upload(&self, name: &str, file: &[u8]) -> Answer {
        self.send(post(name), whole(name, ONE_TO_ONE, file)).await
    }

    async fn get(&self, name: &str, file: &str) -> Answer {
        let request = request("GET", &format!("/content/{file}"), name);
        self.send(request, ()).await
    }

    /// An upload that has announced `length` bytes, and waits for them.
    async fn begin(&self, name: &str, length: usize) -> (mpsc::Sender<Vec<u8>>, JoinHandle<u16>) {
        self.begin_with(name, opening(name, ONE_TO_ONE, Some(length)))
            .await
    }

    async fn begin_with(
        &self,
        name: &str,
        opening: Vec<u8>,
    ) -> (mpsc::Sender<Vec<u8>>, JoinHandle<u16>) {
        let (sender, mut pieces) = mpsc::channel(1);
        let body = stream::poll_fn(move |context| {
            let piece = pieces.poll_recv(context);
            piece.map(|piece| piece.map(io::Result::Ok))
        });
        let request = post(name).body(Body::from_stream(body)).unwrap();
        let (answer, before) = (self.server.router().oneshot(request), self.on_disk());
        let status = tokio::spawn(async { answer.await.unwrap().status().as_u16() });
        sender.send(opening).await.unwrap();
        eventually(|| self.on_disk() > before).await;
        (sender, status)
    }

    fn grant(&self, file: &str, request: &str, reader: &str, until: u64) {
        let readers = [user(reader)].into();
        let key = Grant::key(file, request);
        self.store.records().put(
            &key,
            &Grant {
                readers,
                until,
                forwarder: None,
            },
        );
    }

    fn on_disk(&self) -> usize {
        let entries = fs::read_dir(self.data.path().join("files")).unwrap();
        entries
            .filter(|entry| entry.as_ref().unwrap().file_name() != "identity")
            .count()
    }

    async fn becomes_empty(&self) {
        eventually(|| self.on_disk() == 0 && self.server.counts() == Counts::default()).await;
        let records = self.store.records();
        assert!(records.all::<mcx_store::files::Upload>().is_empty());
        assert!(records.all::<Grant>().is_empty());
    }
}
