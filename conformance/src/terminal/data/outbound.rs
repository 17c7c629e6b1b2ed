//! Sending a short message or a file (TS 24.282 9.2.1.1, 9.2.2.2.1, 10.2.2.1, 10.2.4.2.1).

use std::{rc::Rc, time::Duration};

use mcx_sip::{Request, SessionId};
use tokio::sync::mpsc;
use url::Url;

use super::{
    Ask, Courier, DataNews, Outgoing, Parcel, Piece, Plane, Task, Transfer,
    news::{IN_MESSAGE, OVER_HTTP, listed},
};
use crate::{
    case::Checked,
    http::Client,
    procedures::{profile::Profile, provision::Service},
    terminal::{
        Callee,
        account::Account,
        call::CallOrder,
        event::{cause, refusal},
        groups::Groups,
    },
    ue::data::{File, Iei, Kind, Message, Offer, Sds, Target, Wish, YES},
};

/// For a whole upload or download.
const HTTP_TIMEOUT: Duration = Duration::from_secs(300);
/// A limit counts the protection of each payload after the first.
const PROTECTION: usize = 64;

impl From<Parcel> for Outgoing {
    fn from(parcel: Parcel) -> Self {
        let is_file = parcel.piece.payload().is_none();
        let wish = match parcel.ask {
            Ask::Nothing => None,
            Ask::Delivery => Some(Wish::Delivery),
            Ask::Read => Some(Wish::Read),
            Ask::Both => Some(Wish::DeliveryAndRead),
        };
        let mut signalling = Message::new(if is_file { Kind::Fd } else { Kind::Sds });
        signalling = match wish {
            None => signalling,
            Some(_) if is_file => signalling.with(Iei::FdDisposition, YES),
            Some(wish) => signalling.with(Iei::SdsDisposition, [wish as u8]),
        };
        if is_file && parcel.is_mandatory {
            signalling = signalling.with(Iei::Mandatory, YES);
        }
        Self {
            to: parcel.to,
            pieces: vec![parcel.piece],
            plane: parcel.plane,
            signalling,
            is_echo: false,
            answers_secret: false,
        }
    }
}

impl Outgoing {
    /// The reply that has the same pieces as the message of `signalling`, for the same application, and asks the same.
    pub(super) fn echo(to: Callee, signalling: &Message, pieces: Vec<Piece>, plane: Plane) -> Self {
        use Iei::{Application, ExtendedApplication, FdDisposition, SdsDisposition};
        let mut reply = signalling.reply();
        for iei in [
            Application,
            ExtendedApplication,
            SdsDisposition,
            FdDisposition,
        ] {
            if let Some(value) = signalling.get(iei) {
                reply = reply.with(iei, value);
            }
        }
        Self {
            to,
            pieces,
            plane,
            signalling: reply,
            is_echo: true,
            answers_secret: false,
        }
    }

    pub(super) fn sds(&self) -> Sds {
        let payloads = Vec::from_iter(self.pieces.iter().filter_map(Piece::payload));
        Sds {
            signalling: self.signalling.clone(),
            ..Sds::new(payloads)
        }
    }

    /// Whether a MESSAGE may carry it, under a limit of so many bytes.
    pub(super) fn fits(&self, limit: usize) -> bool {
        let sizes = self.pieces.iter().map(|one| one.bytes().len() + PROTECTION);
        sizes.sum::<usize>() <= limit.saturating_add(PROTECTION)
    }
}

impl Courier {
    /// Begins to send, unless the client `is_busy`. Gives what is left to do, and the session that it has opened.
    pub(in crate::terminal) async fn send(
        self: &Rc<Self>,
        (account, groups): (&mut Account, &mut Groups),
        outgoing: Outgoing,
        is_busy: bool,
        orders: mpsc::Receiver<CallOrder>,
    ) -> Option<(Task, Option<SessionId>)> {
        let transfer = self.announce(&outgoing);
        let is_to_group = matches!(outgoing.to, Callee::Group(_));
        let is_secure = is_to_group || self.protects_one_to_one || outgoing.answers_secret;
        self.ue.protect_data(is_secure);
        let started = match is_busy {
            true => Err("too many transfers are under way".to_owned()),
            false => {
                self.start((account, groups), outgoing, transfer.clone(), orders)
                    .await
            }
        };
        self.ue.protect_data(true);
        let fail = |why| transfer.tell(DataNews::Unsent(why));
        started.map_err(fail).ok()
    }

    pub(super) fn announce(&self, outgoing: &Outgoing) -> Transfer {
        let transfer = self.begin();
        self.remember(outgoing.signalling.ids, &transfer);
        (self.repeats.borrow_mut()).note(&outgoing.signalling, &outgoing.pieces);
        let back = if outgoing.is_echo { " back" } else { "" };
        let to = match &outgoing.to {
            Callee::User(user) => user.as_str(),
            Callee::Group(group) => group.as_str(),
        };
        let what = format!("sending{back} to {to}: {}", listed(&outgoing.pieces));
        transfer.tell(DataNews::Sending(what));
        transfer
    }

    async fn start(
        self: &Rc<Self>,
        (account, groups): (&mut Account, &mut Groups),
        outgoing: Outgoing,
        transfer: Transfer,
        orders: mpsc::Receiver<CallOrder>,
    ) -> Result<(Task, Option<SessionId>), String> {
        let target = match &outgoing.to {
            Callee::User(user) => Target::User(user.clone()),
            Callee::Group(group) => {
                if groups.manner(account, group).await.is_secure {
                    groups.key(&self.ue, group).await.map_err(cause)?;
                }
                Target::Group(group.clone())
            }
        };
        let (this, plane) = (self.clone(), outgoing.plane);
        let file = match &outgoing.pieces[..] {
            [piece] if piece.payload().is_none() => {
                let name = piece.label.as_deref().unwrap_or_default();
                let file = self.ue.file(target.clone(), name, piece.bytes());
                Some(file.map_err(cause)?)
            }
            _ => None,
        };
        let offer = match (file.clone(), plane) {
            (Some(_), Plane::Session) => return Err("an SDS session carries no file".to_owned()),
            (Some(file), Plane::Media) => Offer::file(&file, &outgoing.signalling),
            (Some(file), _) => {
                let storage = storage(account).await?;
                let task = async move {
                    let sent = this.distribute(&storage, &file, outgoing.signalling).await;
                    transfer.end(sent, OVER_HTTP);
                };
                return Ok((Box::pin(task), None));
            }
            (None, Plane::Session) => Offer::session(target),
            (None, Plane::Media) => Offer::sds(target),
            (None, Plane::Auto) if !outgoing.fits(signalling_limit(account).await?) => {
                Offer::sds(target)
            }
            (None, _) => {
                let request = self.ue.sds_request(&target, &outgoing.sds());
                let task = async move { transfer.end(this.request(request).await, IN_MESSAGE) };
                return Ok((Box::pin(task), None));
            }
        };
        let session = self.ue.offer_data(&offer).await.map_err(cause)?;
        let id = session.session();
        let task = this.originate(session, (outgoing, file), transfer, orders);
        Ok((Box::pin(task), Some(id)))
    }

    /// Uploads a file, and sends its FD request.
    async fn distribute(&self, storage: &Url, file: &File, bare: Message) -> Result<(), String> {
        let uploaded = self.http().upload(&self.ue, storage, file).await;
        let url = uploaded.and_then(|response| response.location(storage));
        let url = url.map_err(|mismatch| format!("the upload: {}", cause(mismatch)))?;
        let told = file.signalling(&url, None).map_err(cause)?;
        let mut signalling = bare;
        for iei in [Iei::Payload, Iei::Metadata] {
            signalling = told
                .all(iei)
                .fold(signalling, |all, one| all.with(iei, one));
        }
        self.request(self.ue.fd_request(file, &signalling)).await
    }

    /// Sends a MESSAGE, which must get a 2xx.
    pub(super) async fn request(&self, request: Checked<Request>) -> Result<(), String> {
        let response = self.ue.send(request.map_err(cause)?).await;
        match response.map_err(cause)? {
            response if response.is_success() => Ok(()),
            response => Err(refusal(&response)),
        }
    }

    pub(super) fn http(&self) -> Client {
        Client::new(&self.cx).with_limits(2 * Piece::MAX_FILE, HTTP_TIMEOUT)
    }
}

impl Transfer {
    pub(super) fn end(&self, sent: Result<(), String>, way: &'static str) {
        self.tell(sent.map_or_else(DataNews::Unsent, |()| DataNews::Sent(way)));
    }
}

/// The media storage function of the user's profile.
pub(super) async fn storage(account: &mut Account) -> Result<Url, String> {
    let profile = account.fetch(Profile::fetch).await?;
    let uri = profile.element("MCDataContentServerURI");
    let uri = uri.and_then(|uri| Url::parse(uri.text().trim()).ok());
    uri.ok_or_else(|| "the user profile has no <MCDataContentServerURI>".to_owned())
}

/// The most bytes that an SDS on the signalling plane may have.
async fn signalling_limit(account: &mut Account) -> Result<usize, String> {
    let service = account.fetch(Service::fetch).await?;
    let path = ["tx-and-rx-control", "max-payload-size-sds-cplane-bytes"];
    Ok(service.number(&path).unwrap_or(usize::MAX))
}
