//! What `mcx ue` does next as an MCData client, and whether it has done its job. It does no I/O.

use std::time::{Duration, Instant};

use mcx_conformance::terminal::{Ask, Callee, DataNews, Event, Order, Parcel};

use super::script::{Course, PATIENCE, Step};

#[derive(Default)]
pub(super) struct Exchange {
    /// What to send, until it is ordered.
    parcel: Option<Parcel>,
    duration: Option<Duration>,
    /// How many messages or files are to come.
    wanted: u32,
    /// How long a sender waits for more once it has all that it must have. Only a sender has it.
    listen: Option<Duration>,
    /// The number of its own message or file.
    own: Option<u32>,
    is_unsent: bool,
    awaits_notification: bool,
    received: u32,
    /// What it has still to send back.
    echoes: u32,
    has_signed_on: bool,
    last_news: Option<Instant>,
    end: Option<Instant>,
    failure: Option<String>,
}

impl Exchange {
    pub(super) fn receiver(wanted: u32, duration: Option<Duration>) -> Self {
        Self {
            wanted,
            duration,
            ..Self::default()
        }
    }

    /// A group's members answer one by one, so a sender to a group goes on to `listen`.
    pub(super) fn sending(self, parcel: Parcel, listen: Duration) -> Self {
        let is_to_group = matches!(parcel.to, Callee::Group(_));
        Self {
            listen: Some(if is_to_group { listen } else { Duration::ZERO }),
            is_unsent: true,
            awaits_notification: parcel.ask != Ask::Nothing,
            parcel: Some(parcel),
            ..self
        }
    }

    fn note(&mut self, number: u32, news: &DataNews) {
        let is_own = self.own == Some(number);
        match news {
            DataNews::Sending(_) if self.is_unsent => self.own = self.own.or(Some(number)),
            DataNews::Sent(_) if is_own => self.is_unsent = false,
            DataNews::Unsent(_) if is_own => self.failure = Some(news.to_string()),
            DataNews::Sent(_) | DataNews::Unsent(_) => self.echoes = self.echoes.saturating_sub(1),
            DataNews::Notified { has_arrived, .. } if is_own => match has_arrived {
                Some(true) => self.awaits_notification = false,
                // Another member of a group may yet take it.
                Some(false) if self.listen == Some(Duration::ZERO) => {
                    self.failure = Some(news.to_string());
                }
                _ => {}
            },
            DataNews::Received(arrival) => {
                self.received = self.received.saturating_add(1);
                self.echoes += u32::from(arrival.is_echoed);
            }
            _ => {}
        }
    }

    /// When it has waited long enough.
    fn end_of_silence(&self) -> Option<Instant> {
        let since = self.last_news.filter(|_| !self.is_unsent)?;
        match (self.listen, self.duration, self.shortfall()) {
            (None, _, None) if self.wanted > 0 && self.echoes == 0 => Some(since),
            (Some(_), Some(_), None) if self.wanted > 0 => Some(since),
            (Some(listen), None, None) => Some(since + listen),
            (Some(listen), None, Some(_)) => Some(since + listen.max(PATIENCE)),
            _ => None,
        }
    }
}

impl Course for Exchange {
    fn handle(&mut self, now: Instant, event: &Event) -> Option<Step> {
        match event {
            Event::SignedOn { .. } if !self.has_signed_on => {
                self.has_signed_on = true;
                self.end = self.duration.map(|duration| now + duration);
                return Some(Step::Order(Order::Send(self.parcel.take()?)));
            }
            Event::Lost(why) if self.is_unsent => self.failure = Some(format!("not sent: {why}")),
            Event::Data(number, news) => {
                self.note(*number, news);
                self.last_news = Some(now);
            }
            _ => return None,
        }
        self.failure.is_some().then_some(Step::Stop)
    }

    fn handle_timeout(&mut self, now: Instant) -> Option<Step> {
        self.next_deadline().filter(|due| *due <= now)?;
        (self.end, self.last_news) = (None, None);
        Some(Step::Stop)
    }

    fn next_deadline(&self) -> Option<Instant> {
        let timers = [self.end, self.end_of_silence()];
        timers.into_iter().flatten().min()
    }

    fn shortfall(&self) -> Option<String> {
        let (received, wanted) = (self.received, self.wanted);
        self.failure.clone().or(if self.is_unsent {
            Some("it was not sent in time".to_owned())
        } else if self.awaits_notification {
            Some("no recipient has notified that it has arrived".to_owned())
        } else {
            (received < wanted).then(|| format!("{received} of {wanted} messages or files came"))
        })
    }
}

#[cfg(test)]
mod tests {
    use mcx_conformance::terminal::{Arrival, Piece, Plane};

    use super::*;

    const LISTEN: Duration = Duration::from_secs(2);

    /// A sender whose message the server has taken at `now`.
    fn sent(to: Callee, now: Instant) -> Exchange {
        let parcel = Parcel {
            to,
            piece: Piece::status(1),
            plane: Plane::Auto,
            ask: Ask::Delivery,
            is_mandatory: false,
        };
        let mut exchange = Exchange::receiver(0, None).sending(parcel, LISTEN);
        let step = exchange.handle(now, &Event::SignedOn { protected: false });
        assert!(matches!(step, Some(Step::Order(Order::Send(_)))));
        exchange.handle(now, &Event::Data(1, DataNews::Sending(String::new())));
        assert_eq!(exchange.next_deadline(), None);
        exchange.handle(now, &Event::Data(1, DataNews::Sent("")));
        exchange
    }

    fn notified(has_arrived: bool) -> Event {
        let news = DataNews::Notified {
            by: None,
            what: "SO",
            has_arrived: Some(has_arrived),
        };
        Event::Data(1, news)
    }

    #[test]
    fn a_sender_fails_unless_its_recipient_confirms() {
        let now = Instant::now();
        let to_user = || sent(Callee::User("sip:b@x.test".parse().unwrap()), now);
        let mut exchange = to_user();
        assert_eq!(exchange.next_deadline(), Some(now + PATIENCE));
        assert!(exchange.shortfall().unwrap().contains("no recipient"));
        exchange.handle(now, &notified(true));
        assert!(matches!(exchange.handle_timeout(now), Some(Step::Stop)));
        assert_eq!(exchange.shortfall(), None);

        let mut exchange = to_user();
        assert!(exchange.handle(now, &notified(false)).is_some());
        assert_eq!(exchange.shortfall().unwrap(), "SO");
    }

    #[test]
    fn one_member_of_a_group_is_enough_and_the_others_are_heard() {
        let now = Instant::now();
        let mut exchange = sent(Callee::Group("sip:g@x.test".parse().unwrap()), now);
        assert!(exchange.handle(now, &notified(false)).is_none());
        exchange.handle(now, &notified(true));
        assert_eq!(exchange.next_deadline(), Some(now + LISTEN));
        assert_eq!(exchange.shortfall(), None);
    }

    #[test]
    fn an_echo_stays_until_it_has_sent_back() {
        let (now, mut exchange) = (Instant::now(), Exchange::receiver(1, None));
        let arrival = Arrival {
            from: String::new(),
            group: None,
            way: "",
            pieces: Vec::new(),
            is_echoed: true,
        };
        exchange.handle(now, &Event::Data(1, DataNews::Received(arrival)));
        assert_eq!(exchange.next_deadline(), None);
        exchange.handle(now, &Event::Data(2, DataNews::Sent("")));
        assert_eq!(exchange.next_deadline(), Some(now));
    }
}
