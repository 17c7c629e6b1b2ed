//! What comes in a SIP MESSAGE, and what follows any arrival (TS 24.282 9.2.1.2, 9.2.1.3, 10.2.1.2, 14.2.1.2).

use std::rc::Rc;

use mcx_documents::xml::Element;
use mcx_keys::mikey;
use mcx_sip::Request;
use mcx_types::{GroupId, UserId};
use url::Url;

use super::{
    Arrival, Courier, DataNews, Outgoing, Piece, Plane, Task, Transfer,
    news::{IN_MESSAGE, IN_SESSION, OVER_HTTP, disposition},
    outbound::storage,
    piece::announced,
};
use crate::{
    case::Checked,
    procedures::provision::group_document,
    terminal::{Callee, account::Account, event::cause, groups::Groups},
    ue::data::{Delivery, Description, Download, Iei, Incoming, Kind, Message, Wish},
};

impl Courier {
    /// Takes a MESSAGE that has had its 200, and gives what is left to do. If the client `is_busy`, it takes no file.
    pub(in crate::terminal) async fn take(
        self: &Rc<Self>,
        (account, groups): (&mut Account, &mut Groups),
        request: &Request,
        is_busy: bool,
    ) -> Option<Task> {
        let missed = |mismatch| self.begin().tell(DataNews::Missed(cause(mismatch)));
        let incoming = self.ue.read_data(request).map_err(missed).ok()?;
        let (this, signalling) = (self.clone(), incoming.messages.first()?.clone());
        if !matches!(signalling.kind, Kind::Sds | Kind::Fd) {
            let sender = incoming.sender().ok();
            (incoming.messages.iter()).for_each(|one| self.hear(one, sender.as_ref()));
            return None;
        }
        groups.key_if_secure(account, incoming.group()).await;
        if signalling.kind == Kind::Fd {
            let storage = match is_busy {
                true => Err("too many transfers are under way".to_owned()),
                false => storage(account).await,
            };
            return Some(Box::pin(this.fetch(incoming, signalling, storage)));
        }
        let payloads = self.ue.payloads_in(&request.parts());
        let mut pieces =
            Vec::from_iter(payloads.map_err(missed).ok()?.into_iter().map(Piece::from));
        if let Some(group) = incoming.group() {
            explain_statuses(account, &group, &mut pieces).await;
        }
        let transfer = self.begin();
        let echo = self.arrive(&transfer, (&incoming, &signalling), pieces, IN_MESSAGE);
        Some(Box::pin(async move {
            this.confirm(&transfer, &incoming, &signalling).await;
            this.send_back(echo, Plane::Auto);
        }))
    }

    /// Tells of signalling that carries no data, such as a notification.
    pub(super) fn hear(&self, message: &Message, sender: Option<&UserId>) {
        let by = sender_of(message).or(sender.cloned()).map(String::from);
        let Some((what, has_arrived)) = disposition(message.kind) else {
            return self.note(format!("is told {:?}", message.kind));
        };
        let news = DataNews::Notified {
            by,
            what,
            has_arrived,
        };
        match self.recall(message.ids) {
            Some(transfer) => transfer.tell(news),
            None => self.note(format!("about data that it has not sent: {news}")),
        }
    }

    /// Tells of data that has come whole, and gives its echo if one is due.
    pub(super) fn arrive(
        &self,
        transfer: &Transfer,
        (incoming, signalling): (&Incoming, &Message),
        pieces: Vec<Piece>,
        way: &'static str,
    ) -> Option<Outgoing> {
        // Only in a session can another than the inviting user send.
        let named = sender_of(signalling).filter(|_| way == IN_SESSION);
        let (sender, group) = (named.or(incoming.sender().ok()), incoming.group());
        let is_repeat = self.repeats.borrow_mut().note(signalling, &pieces);
        let back = (group.clone().map(Callee::Group)).or(sender.clone().map(Callee::User));
        let back = back.filter(|_| self.echoes.is_some() && !is_repeat);
        let echo = back.map(|to| Outgoing {
            answers_secret: has_pck(&incoming.request),
            ..Outgoing::echo(to, signalling, pieces.clone(), Plane::Auto)
        });
        transfer.tell(DataNews::Received(Arrival {
            from: sender.map_or("an unnamed user".to_owned(), String::from),
            group: group.map(String::from),
            way,
            pieces,
            is_echoed: echo.is_some(),
        }));
        echo
    }

    pub(super) fn send_back(&self, echo: Option<Outgoing>, plane: Plane) {
        if let Some((echoes, echo)) = self.echoes.as_ref().zip(echo) {
            let _ = echoes.send(Outgoing { plane, ..echo });
        }
    }

    /// Sends the notification that a standalone SDS asks for.
    pub(super) async fn confirm(&self, transfer: &Transfer, incoming: &Incoming, sds: &Message) {
        if let Some(kind) = asked_for(sds) {
            self.notify(transfer, incoming, &sds.about(kind)).await;
        }
    }

    /// 12.2.1.1.
    async fn notify(&self, transfer: &Transfer, about: &Incoming, notification: &Message) {
        let request = self.ue.notification(about, notification);
        transfer.notified(notification.kind, self.request(request).await);
    }

    /// Accepts and downloads a file, or rejects it (10.2.1.2.2, 10.2.1.2.3).
    async fn fetch(self: Rc<Self>, incoming: Incoming, fd: Message, storage: Result<Url, String>) {
        let transfer = self.begin();
        let notify = async |download| {
            let notification = fd.about(Kind::FdNotification(download));
            self.notify(&transfer, &incoming, &notification).await;
        };
        let (url, name) = match storage.and_then(|storage| offered(&fd, &storage)) {
            Ok(offered) => offered,
            Err(why) => {
                transfer.tell(DataNews::Missed(why));
                return notify(Download::Rejected).await;
            }
        };
        notify(Download::Accepted).await;
        let contents = self.download(&url).await.map_err(cause);
        let piece = match contents.and_then(|contents| Piece::file(&name, contents)) {
            Ok(piece) => piece,
            Err(why) => return transfer.tell(DataNews::Missed(format!("the download: {why}"))),
        };
        let echo = self.arrive(&transfer, (&incoming, &fd), vec![piece], OVER_HTTP);
        if fd.get(Iei::FdDisposition).is_some() {
            notify(Download::Completed).await;
        }
        self.send_back(echo, Plane::Auto);
    }

    async fn download(&self, url: &Url) -> Checked<Vec<u8>> {
        let response = self.http().download(&self.ue, url, None).await?;
        response.has_status(200)?;
        self.ue.contents_of(&response.body)
    }
}

impl Transfer {
    /// Tells of a notification of its own.
    pub(super) fn notified(&self, kind: Kind, outcome: Result<(), String>) {
        let what = disposition(kind).map_or("", |(what, _)| what);
        self.tell(DataNews::Note(match outcome {
            Ok(()) => format!("has notified {what}"),
            Err(why) => format!("cannot notify {what}: {why}"),
        }));
    }
}

/// The notification that an SDS asks for. A terminal shows each message at once, so it is read too (9.2.1.3).
pub(super) fn asked_for(sds: &Message) -> Option<Kind> {
    let wish = Wish::try_from(*sds.get(Iei::SdsDisposition)?.first()?).ok()?;
    Some(Kind::SdsNotification(match wish {
        Wish::Delivery => Delivery::Delivered,
        Wish::Read => Delivery::Read,
        Wish::DeliveryAndRead => Delivery::DeliveredAndRead,
    }))
}

/// The URL and the name of the file of an FD request. A download shows the access token, so a sender
/// must not be able to lead it away from the `storage` of the user's own profile.
pub(super) fn offered(fd: &Message, storage: &Url) -> Result<(Url, String), String> {
    let url = fd.file_url().map_err(cause)?;
    match Url::parse(&url) {
        Ok(url) if url.origin() == storage.origin() => {
            Ok((url, announced(fd.get(Iei::Metadata).unwrap_or_default())?))
        }
        _ => Err(format!(
            "the file {url:?} is not at {storage}, the user's media storage function"
        )),
    }
}

fn has_pck(request: &Request) -> bool {
    let parts = request.parts();
    parts.iter().any(|part| part.is(mikey::MIME_TYPE))
        || Description::of(&parts).is_ok_and(|offer| offer.get("key-mgmt").is_some())
}

fn sender_of(message: &Message) -> Option<UserId> {
    str::from_utf8(message.get(Iei::Sender)?).ok()?.parse().ok()
}

/// Gives each enhanced status the short text that the group's document has for it.
async fn explain_statuses(account: &mut Account, group: &GroupId, pieces: &mut [Piece]) {
    if pieces.iter().all(|piece| piece.status_id().is_none()) {
        return;
    }
    let document = account.fetch(async |cx, ue| group_document(cx, ue, group).await);
    let Ok(document) = document.await else {
        return;
    };
    let text = |parent: &Element, name: &str| {
        let found = parent.descendants().find(|one| one.name.local == name);
        found.map(|one| one.text().trim().to_owned())
    };
    for piece in pieces {
        let Some(id) = piece.status_id() else {
            continue;
        };
        let mut statuses = document
            .descendants()
            .filter(|one| one.name.local == "status");
        let status = statuses
            .find(|one| text(one, "id").as_deref().or(one.attribute("id")) == Some(id.trim()));
        piece.label = status.and_then(|status| text(status, "langText"));
    }
}
