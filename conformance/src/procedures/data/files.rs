//! File distribution over HTTP (TS 24.282 10.2.1 to 10.2.4).

use std::time::{Duration, Instant};

use jiff::Timestamp;
use mcx_types::GroupId;
use url::Url;

use super::{identical, is_from, is_passed_on, message, samples, taken};
use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    http::Client,
    procedures::{At, contents, profile::Profile},
    ue::{
        PATIENCE, Ue,
        data::{File, Iei, Incoming, Kind, Message, Target, YES},
        names::FD,
    },
};

/// The media storage function.
pub(crate) struct Storage {
    cx: Context,
    pub(crate) url: Url,
}

/// A file of the tester's making, and the signalling that tells of it.
pub(crate) struct Shared {
    pub(crate) sender: Ue,
    pub(crate) file: File,
    contents: Vec<u8>,
    pub(crate) signalling: Message,
}

impl Storage {
    /// The one that the profile of `ue` names (10.2.2.1).
    pub(crate) async fn of(cx: &Context, ue: &Ue) -> Outcome<Self> {
        let step = format!("{ue}'s profile names the media storage function");
        cx.given(step, async {
            let (profile, name) = (Profile::fetch(cx, ue).await?, "MCDataContentServerURI");
            let text = profile.element(name).expected(format!("<{name}>"))?.text();
            Ok(Self {
                cx: cx.clone(),
                url: Url::parse(text.trim()).expected("an absolute URI")?,
            })
        })
        .await
    }

    /// The HTTP client of `ue`.
    pub(crate) fn client(&self, ue: &Ue) -> Client {
        Client::new(&self.cx.in_lane(ue.label()))
    }

    /// Uploads `length` octets, and gets 201 (10.2.2.2). Its request is to ask for the notification of a download.
    pub(crate) async fn upload(
        &self,
        ue: &Ue,
        target: impl Into<Target>,
        length: usize,
    ) -> Checked<Shared> {
        let mut shared = Shared::new(ue, target, length)?;
        let response = self.client(ue).upload(ue, &self.url, &shared.file).await?;
        let url = response.location(&self.url)?;
        shared.tell(&url, None)?;
        Ok(shared)
    }

    /// The upload of `length` octets gets `status`.
    pub(crate) async fn refuses(
        &self,
        ue: &Ue,
        target: impl Into<Target>,
        length: usize,
        status: u16,
    ) -> Checked {
        let mut file = Shared::new(ue, target, 0)?.file;
        file.octets = vec![0; length].into();
        let response = self.client(ue).upload(ue, &self.url, &file).await?;
        response.has_status(status)
    }

    /// `ue` gets the file of `shared` at `url` (10.2.3.2).
    pub(crate) async fn download(&self, ue: &Ue, url: &Url, shared: &Shared) -> Checked {
        let response = self.client(ue).download(ue, url, None).await?;
        response
            .has_status(200)
            .and_then(|()| shared.is_whole(ue, &response.body))
            .at("the download", ue)
    }

    /// `ue` gets nothing at `url`. The clauses leave the status open where a file is none of the user's business.
    pub(crate) async fn withholds(&self, ue: &Ue, url: &Url) -> Checked {
        let status = self.client(ue).download(ue, url, None).await?.status;
        ensure([403, 404].contains(&status), "HTTP 403 or 404", status)
    }

    /// The file of `shared` is gone, or soon goes: no clause says that it goes before anyone is told.
    pub(crate) async fn loses(&self, ue: &Ue, shared: &Shared) -> Checked {
        let (url, limit) = (shared.url()?, Instant::now() + PATIENCE);
        let mut client = self.client(ue);
        loop {
            let response = client.download(ue, &url, Some(0..=0)).await?;
            if response.status >= 300 || Instant::now() > limit {
                return response.has_status(404);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }
}

impl Shared {
    /// `length` octets for `target`, which lie nowhere yet.
    pub(crate) fn new(sender: &Ue, target: impl Into<Target>, length: usize) -> Checked<Self> {
        let contents = samples::octets(length);
        Ok(Self {
            sender: sender.clone(),
            // A server that makes a path of the name is found out by it.
            file: sender.file(target.into(), "../plan of floor 2.bin", &contents)?,
            contents,
            signalling: Message::new(Kind::Fd).with(Iei::FdDisposition, YES),
        })
    }

    /// With the size of the file in clear, and protected in portions of this length.
    pub(crate) fn in_portions(mut self, portion: usize) -> Checked<Self> {
        self.file.apportion(&self.contents, portion).map(|()| self)
    }

    /// Has its signalling say where it lies, and for how long.
    pub(crate) fn tell(&mut self, url: &Url, until: Option<Timestamp>) -> Checked {
        self.signalling = self
            .file
            .signalling(url, until)?
            .with(Iei::FdDisposition, YES);
        Ok(())
    }

    pub(crate) fn url(&self) -> Checked<Url> {
        url_in(&self.signalling)
    }

    /// Its FD request gets 202, and each of `recipients` gets it (10.2.4.4).
    pub(crate) async fn reaches<const N: usize>(
        &self,
        recipients: [&Ue; N],
    ) -> Checked<[Incoming; N]> {
        let request = self.sender.fd_request(&self.file, &self.signalling)?;
        let arrivals = async {
            let mut all = Vec::new();
            for ue in recipients {
                let incoming = message(ue, Kind::Fd, self.signalling.ids, PATIENCE).await?;
                self.is_told(&incoming).at("TS 24.282 10.2.4.4.1", ue)?;
                all.push(incoming);
            }
            Ok(std::array::from_fn(|at| all[at].clone()))
        };
        Ok(tokio::try_join!(taken(&self.sender, request, 202), arrivals)?.1)
    }

    /// Holds if a MESSAGE or an INVITE tells of it. A server may make the download mandatory (11.2).
    pub(crate) fn is_told(&self, incoming: &Incoming) -> Checked {
        contents::asks_for(&incoming.request.headers, FD)?;
        is_from(incoming, &self.sender, &self.file.target, "fd")?;
        let came = incoming.signalling()?.clone();
        let came = match self.signalling.get(Iei::Mandatory) {
            Some(_) => came,
            None => came.without(Iei::Mandatory),
        };
        is_passed_on(&self.signalling, &self.sender, &came)
    }

    /// Holds if `octets` are those that were sent, and `ue` has the key to them.
    pub(crate) fn is_whole(&self, ue: &Ue, octets: &[u8]) -> Checked {
        identical("the file", &self.file.octets, octets)?;
        identical("its contents", &self.contents, &ue.contents_of(octets)?)
    }
}

/// Holds if the download that `incoming` tells of is mandatory, or is not.
pub(crate) fn is_mandatory(incoming: &Incoming, expected: bool) -> Checked {
    let came = incoming.signalling()?.get(Iei::Mandatory).is_some();
    equal("Mandatory download:", expected, came)
}

/// The deferred FD signalling payloads that the participating function lists for `ue`, and the URLs that
/// an earlier release lists in their place (11.3.3).
pub(crate) async fn deferred(ue: &Ue) -> Checked<(Vec<Message>, Vec<Url>)> {
    let is_list = |one: &Message| matches!(one.kind, Kind::DeferredResponse(_));
    let wanted = |one: &Incoming| one.messages.iter().any(is_list);
    let (_, incoming) = tokio::try_join!(
        taken(ue, ue.deferred_list_request()?, 200),
        ue.data_message("DEFERRED DATA RESPONSE", PATIENCE, wanted)
    )?;
    contents::is_for(ue, &incoming.request, FD)?;
    let list = incoming.signalling()?;
    let requests = list.all(Iei::DeferredFd).map(Message::decode);
    let requests = requests.collect::<Checked<Vec<_>>>()?;
    let urls = list.payloads()?.into_iter().map(|payload| {
        Url::parse(&String::from_utf8_lossy(&payload.data)).expected("a URL in a payload")
    });
    let urls = urls.collect::<Checked<Vec<_>>>()?;
    let count = Kind::DeferredResponse(requests.len().max(urls.len()) as u8);
    equal("a list that counts its entries:", count, list.kind)?;
    Ok((requests, urls))
}

/// The URI of the media storage function that the server gives `ue` for a group (10.2.1.3).
pub(crate) async fn discovered(ue: &Ue, group: &GroupId) -> Checked<Url> {
    let wanted = |one: &Incoming| one.info.has("request-type", "msf-disc-res").is_ok();
    let (_, incoming) = tokio::try_join!(
        taken(ue, ue.discovery_request(group), 200),
        ue.data_message("a MESSAGE of msf-disc-res", PATIENCE, wanted)
    )?;
    contents::is_for(ue, &incoming.request, FD)?;
    let uri = incoming.info.get("controller-psi");
    Url::parse(&uri.expected("<mcdata-controller-psi>")?).expected("an absolute URI")
}

/// Where the file of an FD SIGNALLING PAYLOAD lies.
pub(crate) fn url_in(signalling: &Message) -> Checked<Url> {
    Url::parse(&signalling.file_url()?).expected("a file URL")
}
