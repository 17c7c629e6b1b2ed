//! An announced bearer as one UE knows it, with its general purpose subchannel.

use std::{
    cell::RefCell,
    fmt,
    net::SocketAddr,
    rc::Rc,
    time::{Duration, Instant},
};

use mcx_keys::{Purpose, mikey};
use mcx_media::srtp;
use mcx_sip::{Request, Response, Uri};
use mcx_types::GroupId;

use super::{
    Description, Report, announcement, child,
    control::{Control, Lines, decode},
    multicast::Membership,
    unprotect,
};
use crate::{
    case::{Checked, Expected, Mismatch, ensure, equal},
    ue::Ue,
};

/// Clones share their state.
#[derive(Clone)]
pub(crate) struct Bearer(Rc<Shared>);

struct Shared {
    ue: Ue,
    tmgi: String,
    /// The MBMS public service identity, to which reports go.
    identity: Uri,
    description: Description,
    mscck: Option<srtp::Keys>,
    musik: RefCell<Option<srtp::Keys>>,
    /// `None` outside coverage.
    general: RefCell<Option<Rc<Membership>>>,
}

/// What Map Group To Bearer says (TS 24.380 10.3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mapping {
    pub(super) speech: SocketAddr,
    pub(super) video: Option<SocketAddr>,
    /// Floor or transmission control, unless it shares the port of speech, or that of video if there is one.
    pub(super) floor: Option<SocketAddr>,
    pub(super) payload_type: u8,
}

impl Bearer {
    /// Takes the announcement of `tmgi` in `message`, with its MSCCK (TS 24.379 14.3.2).
    pub(crate) fn announced(ue: &Ue, message: &Request, tmgi: &str) -> Checked<Self> {
        let gpms = child(&announcement(ue.service(), message, tmgi)?, "GPMS")
            .and_then(|one| one.text().trim().parse().ok())
            .expected("a number in <GPMS>")?;
        let description = Description::of(&message.parts(), gpms)?;
        let mscck = key(ue, description.mikey().map(str::as_bytes), Purpose::Mscck)?;
        let identity = message.headers.asserted_identity();
        Ok(Self(Rc::new(Shared {
            ue: ue.clone(),
            tmgi: tmgi.to_owned(),
            identity: identity.expected("P-Asserted-Identity")?,
            description,
            mscck,
            musik: RefCell::default(),
            general: RefCell::default(),
        })))
    }

    pub(crate) fn ue(&self) -> &Ue {
        &self.0.ue
    }

    pub(crate) fn tmgi(&self) -> &str {
        &self.0.tmgi
    }

    pub(crate) fn description(&self) -> &Description {
        &self.0.description
    }

    /// Holds if `message` is from the MBMS public service identity of the announcement.
    pub(crate) fn is_source_of(&self, message: &Request) -> Checked {
        let came = message.headers.asserted_identity();
        let came = came.expected("P-Asserted-Identity")?;
        let expected = format!("P-Asserted-Identity {}", self.0.identity);
        ensure(came.equivalent(&self.0.identity), expected, came)
    }

    /// Takes the MuSiK of a download (14.3.4).
    pub(crate) fn take_musik(&self, message: &Request) -> Checked {
        let parts = message.parts();
        let part = parts.iter().find(|part| part.is(mikey::MIME_TYPE));
        let musik = key(self.ue(), part.map(|part| &*part.body), Purpose::Musik)?;
        self.0.musik.replace(musik);
        Ok(())
    }

    /// Joins the general purpose subchannel.
    pub(crate) fn enter_coverage(&self) -> Checked {
        let group = self.0.description.general_address()?;
        let membership = Membership::join(self.ue(), group)?;
        self.0.general.replace(Some(Rc::new(membership)));
        Ok(())
    }

    pub(crate) fn leave_coverage(&self) {
        self.0.general.take();
    }

    /// Sends a report on the bearer with this TMGI (14.3.3.2), and gives the response.
    pub(crate) async fn report_on(&self, tmgi: &str, report: Report<'_>) -> Checked<Response> {
        let ue = self.ue();
        let info = ue.info().uri("request-uri", ue.id());
        let mut message = ue
            .new_message([report.part(ue.service(), tmgi), info.part()])
            .with_header("P-Preferred-Identity", format!("<{}>", ue.user().impu));
        message.uri = self.0.identity.clone();
        ue.send(message).await
    }

    /// The next Map Group To Bearer of `group`, and when it came.
    pub(crate) async fn mapped(
        &self,
        group: &GroupId,
        within: Duration,
    ) -> Checked<Option<(Mapping, Instant)>> {
        let pick = |message| match message {
            Control::Map(own, tmgi, subchannel) if own == *group => Some((tmgi, subchannel)),
            _ => None,
        };
        let Some(((tmgi, subchannel), came)) = self.next(within, pick).await? else {
            return Ok(None);
        };
        equal("TMGI", self.tmgi().to_uppercase(), hex::encode_upper(tmgi))?;
        Ok(Some((self.mapping(subchannel)?, came)))
    }

    /// Whether Unmap Group To Bearer of `group` comes on the general purpose subchannel.
    pub(crate) async fn unmapped(&self, group: &GroupId, within: Duration) -> Checked<bool> {
        let pick = |message| (message == Control::Unmap(group.clone())).then_some(());
        Ok(self.next(within, pick).await?.is_some())
    }

    /// The keys of a conversation's subchannel. No clause says which protects Unmap Group To Bearer there.
    pub(super) fn keys(&self) -> Vec<srtp::Keys> {
        let musik = self.0.musik.borrow().clone();
        musik.into_iter().chain(self.0.mscck.clone()).collect()
    }

    pub(super) fn musik(&self) -> Option<srtp::Keys> {
        self.0.musik.borrow().clone()
    }

    /// The next message that `pick` makes something of. Those before it are dropped.
    async fn next<T>(
        &self,
        within: Duration,
        pick: impl Fn(Control) -> Option<T>,
    ) -> Checked<Option<(T, Instant)>> {
        let general = self.0.general.borrow().clone().expected("coverage")?;
        let deadline = Instant::now() + within;
        while let Some((datagram, came)) = general.control(deadline).await {
            let clear = unprotect(datagram, Vec::from_iter(self.0.mscck.clone()), "the MSCCK")?;
            if let Some(found) = decode(self.ue().service(), &clear)?
                .into_iter()
                .find_map(&pick)
            {
                return Ok(Some((found, came)));
            }
        }
        Ok(None)
    }

    /// TS 24.380 8.4.3.3, TS 24.581 9.3.3.3.
    fn mapping(&self, lines: Lines) -> Checked<Mapping> {
        let (description, address) = (self.description(), lines.address);
        ensure(address.is_multicast(), "a multicast address", address)?;
        let place = |stream: Option<(u8, u16)>, kind| {
            let place = stream.map(|(line, port)| {
                let line = description.media(line.into(), kind);
                line.map(|_| SocketAddr::new(address, port))
            });
            place.transpose()
        };
        let (line, port) = lines.audio.expected("a media line for audio")?;
        Ok(Mapping {
            speech: SocketAddr::new(address, port),
            video: place(lines.video, "m=video ")?,
            floor: place(lines.control, "m=application ")?,
            payload_type: description.payload_type(line.into())?,
        })
    }
}

impl fmt::Display for Bearer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.ue().fmt(f)
    }
}

/// A protected UE must be given the key, and one in clear must not.
fn key(ue: &Ue, message: Option<&[u8]>, purpose: Purpose) -> Checked<Option<srtp::Keys>> {
    match (ue.keys(), message) {
        (None, None) => Ok(None),
        (None, Some(_)) => Err(Mismatch::new(format!("no {purpose} in clear"), "one")),
        (Some(_), message) => {
            let message = message.expected(format!("an I_MESSAGE with the {purpose}"))?;
            ue.multicast_key(message, purpose).map(Some)
        }
    }
}
