//! A terminal as an MCData client (TS 24.282): it sends, receives, notifies and sends back.

mod inbound;
mod news;
mod outbound;
mod piece;
mod repeats;
mod session;
#[cfg(test)]
mod tests;

use std::{
    cell::{Cell, RefCell},
    pin::Pin,
    rc::Rc,
};

use tokio::sync::mpsc;

use self::repeats::Repeats;
pub use self::{
    news::{Arrival, DataNews},
    piece::Piece,
};
use super::{Callee, Event, Life, Report, account::Account};
use crate::{
    Protection,
    case::Context,
    pixit::Demand,
    ue::{
        Ue,
        data::{Ids, Message},
    },
};

/// How many of the messages that it has sent are matched with their notifications.
const REMEMBERED: usize = 256;

/// A short message or a file to send.
#[derive(Clone)]
pub struct Parcel {
    /// Whom it is for.
    pub to: Callee,
    /// What it holds.
    pub piece: Piece,
    /// How it goes.
    pub plane: Plane,
    /// The notification that it asks for.
    pub ask: Ask,
    /// Whether a file is a mandatory download.
    pub is_mandatory: bool,
}

/// How data goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plane {
    /// A short message as its size says (9.2.1.1), and a file over HTTP.
    Auto,
    /// In a SIP MESSAGE, whatever its size. A file goes over HTTP.
    Signalling,
    /// Over MSRP.
    Media,
    /// In an SDS session, which stays open for answers.
    Session,
}

/// A disposition request (15.2.3). For a file, all but `Nothing` ask to be told of the download (15.2.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ask {
    /// No notification.
    Nothing,
    /// DELIVERY.
    Delivery,
    /// READ.
    Read,
    /// DELIVERY AND READ.
    Both,
}

/// Data on its way out.
pub(super) struct Outgoing {
    to: Callee,
    /// One file, or the payloads of one message.
    pieces: Vec<Piece>,
    plane: Plane,
    /// A file's lacks its URL and its description.
    signalling: Message,
    is_echo: bool,
    /// Whether it answers data that came under a PCK.
    answers_secret: bool,
}

/// Work that goes on beside the client's.
pub(super) type Task = Pin<Box<dyn Future<Output = ()>>>;

/// What the transfers of one sign-on share.
pub(super) struct Courier {
    cx: Context,
    ue: Ue,
    report: Report,
    /// Whether one-to-one data always gets a PCK. No document says so, and a recipient in clear could not read it.
    protects_one_to_one: bool,
    /// The number of the last message or file.
    count: Rc<Cell<u32>>,
    /// Takes what is to be sent back. Only an echo has it.
    echoes: Option<mpsc::UnboundedSender<Outgoing>>,
    repeats: RefCell<Repeats>,
    /// The numbers of what it has sent, the newest last.
    sent: RefCell<Vec<(Ids, u32)>>,
}

/// One message or file. Its events have its number.
#[derive(Clone)]
struct Transfer {
    number: u32,
    report: Report,
}

impl Courier {
    /// Also gives what it wants sent back.
    pub(super) fn new(
        account: &Account,
        life: &Life,
    ) -> (Rc<Self>, mpsc::UnboundedReceiver<Outgoing>) {
        let (echoes, wanted) = mpsc::unbounded_channel();
        let protects_one_to_one = match life.settings.protection {
            Some(protection) => protection == Protection::Required,
            None => account.cx.pixit().tester.protection == Demand::Required,
        };
        let courier = Self {
            protects_one_to_one,
            cx: account.cx.clone(),
            ue: account.ue.clone(),
            report: life.report.clone(),
            count: life.transfers.clone(),
            echoes: life.settings.is_echo.then_some(echoes),
            repeats: RefCell::default(),
            sent: RefCell::default(),
        };
        (Rc::new(courier), wanted)
    }

    fn begin(&self) -> Transfer {
        self.count.set(self.count.get().wrapping_add(1));
        self.transfer(self.count.get())
    }

    fn transfer(&self, number: u32) -> Transfer {
        let report = self.report.clone();
        Transfer { number, report }
    }

    fn remember(&self, ids: Ids, transfer: &Transfer) {
        let mut sent = self.sent.borrow_mut();
        if sent.len() == REMEMBERED {
            sent.remove(0);
        }
        sent.push((ids, transfer.number));
    }

    /// The one of its own that has these IDs.
    fn recall(&self, ids: Ids) -> Option<Transfer> {
        let sent = self.sent.borrow();
        let (_, number) = sent.iter().rfind(|(own, _)| *own == ids)?;
        Some(self.transfer(*number))
    }

    fn note(&self, text: String) {
        (self.report)(Event::Note(text));
    }
}

impl Transfer {
    fn tell(&self, news: DataNews) {
        (self.report)(Event::Data(self.number, news));
    }
}
