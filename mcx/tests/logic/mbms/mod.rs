//! MBMS signalling (TS 24.379 14.2): what the tests of announcements, calls, reports and keys share.

mod announcements;
mod calls;
mod keys;
mod reports;
mod restarts;
mod video;

use std::sync::mpsc;

use mcx_media::plane::{
    self, LegId,
    mbms::{Command, ConversationConfig, ConversationId, Ending, Event, Listens},
};
use mcx_participating::Input;
use mcx_signalling::{
    mbms::{BearerSettings, BearerState, MbmsOrder, Path, Switch},
    operator::Reply,
};
use mcx_sip::{Application, Method, Part, Request, Response, Uri};
use mcx_types::Refusal;

use crate::{client::*, requests::*, world::*};

const TMGI: &str = "00000100F110";
const OTHER: &str = "00000200F110";
const USAGE: &str = "application/vnd.3gpp.mcptt-mbms-usage-info+xml";
const MBMS_PSI: &str = "sip:mcptt.mbms@participating.mcx.test";

fn bearer(tmgi: &str) -> BearerSettings {
    BearerSettings {
        tmgi: tmgi.parse().ok(),
        ..BearerSettings::default()
    }
}

fn report(client: &str, content: &str) -> Request {
    let usage = format!(
        r#"<mcptt-mbms-usage-info xmlns="urn:3gpp:ns:mcpttMbmsUsage:1.0">{content}<version>1</version></mcptt-mbms-usage-info>"#
    );
    let user = info(&uri_element("request-uri", id(&client[..1])));
    let mut request = request(client, Method::Message).with_parts([Part::new(USAGE, usage), user]);
    request.uri = Uri::parse(MBMS_PSI).unwrap();
    request
}

fn status(listens: bool, subject: String, tmgi: &str) -> String {
    let value = if listens {
        "listening"
    } else {
        "not-listening"
    };
    let name = "mbms-listening-status";
    element(
        name,
        element(name, value) + &subject + &element("TMGI", tmgi),
    )
}

fn general(client: &str, listens: bool) -> Request {
    let subject = element("general-purpose", listens);
    report(client, &status(listens, subject, TMGI))
}

fn in_session(client: &str, listens: bool, session: impl std::fmt::Display) -> Request {
    let subject = element("session-id", session);
    report(client, &status(listens, subject, TMGI))
}

fn suspension(client: &str, value: &str) -> Request {
    let name = "mbms-suspension-status";
    let content = element(name, value) + &element("suspended-TMGI", TMGI);
    report(client, &element(name, content))
}

impl World {
    fn mbms<T: Send + 'static>(
        &mut self,
        order: impl FnOnce(Reply<T>) -> MbmsOrder,
    ) -> Result<T, Refusal> {
        let (sender, answer) = mpsc::channel();
        let order = order(Reply::new(move |result| sender.send(result).unwrap()));
        self.participating
            .handle_input(self.now, Input::Mbms(order));
        answer.try_recv().unwrap()
    }

    fn put_bearer(&mut self, settings: BearerSettings) -> Result<BearerState, Refusal> {
        self.mbms(|reply| MbmsOrder::Activate(Box::new(settings), reply))
    }

    fn delete_bearer(&mut self, tmgi: &str) -> Result<(), Refusal> {
        self.mbms(|reply| MbmsOrder::Deactivate(tmgi.parse().unwrap(), reply))
    }

    fn switch(&mut self, group: &str, path: Path) -> Result<(), Refusal> {
        let switch = Switch { path, tmgi: None };
        self.mbms(|reply| MbmsOrder::Switch(group.parse().unwrap(), switch, reply))
    }

    /// That of the first bearer.
    fn state(&mut self) -> BearerState {
        self.mbms(MbmsOrder::List).unwrap().remove(0)
    }

    /// Takes what the media plane was told about MBMS, and gives the commands' names.
    fn ordered(&mut self) -> String {
        self.run();
        let mut state = self.plane.0.lock().unwrap();
        let names = state.mbms.drain(..).map(|command| match command {
            Command::Listen(_, listens) => format!("Listen({listens:?})"),
            Command::Audience(_, is_any) => format!("Audience({is_any})"),
            other => format!("{other:?}").split('(').next().unwrap().to_owned(),
        });
        Vec::from_iter(names).join(" ")
    }

    /// The latest that was opened.
    fn conversation(&self) -> (ConversationId, ConversationConfig) {
        let mut commands = self.plane.commands().into_iter().rev();
        let opened = commands.find_map(|command| match command {
            plane::Command::Mbms(Command::Open(id, config)) => Some((id, *config)),
            _ => None,
        });
        opened.unwrap()
    }

    /// The leg of the latest `Listen`.
    fn listening_leg(&self) -> Option<LegId> {
        let mut commands = self.plane.commands().into_iter().rev();
        commands.find_map(|command| match command {
            plane::Command::Mbms(Command::Listen(leg, Listens::All)) => Some(leg),
            _ => None,
        })
    }

    fn bearer_event(&mut self, event: Event) {
        self.participating
            .handle_input(self.now, Input::Bearer(event));
    }

    fn mapped(&mut self) {
        self.bearer_event(Event::Mapped(self.conversation().0));
    }

    fn unmapped(&mut self, ending: Ending) {
        self.bearer_event(Event::Ended(self.conversation().0, ending));
    }

    /// Answers the MESSAGE that has come for `client`, and gives it.
    fn reply(&mut self, client: &str, status: u16) -> Option<Request> {
        let (id, request) = self.take(|event| match event {
            mcx_sip::Event::Request { id, request, .. } if request.uri.user() == Some(client) => {
                Some((*id, request.clone()))
            }
            _ => None,
        })?;
        self.core.respond(self.now, id, Response::new(status));
        self.run();
        Some(request)
    }

    /// A, B and C know of a bearer, and are in a call of group A with the identity that is given.
    fn with_bearer(settings: BearerSettings) -> (Self, Uri) {
        let mut world = Self::with(&["a", "b", "c"]);
        world.put_bearer(settings).unwrap();
        world.heard();
        let session = world.send(prearranged("a", "")).by("a").session_identity();
        world.ordered();
        (world, session)
    }

    /// The same with the call on the bearer, where B gets it.
    fn with_listener() -> (Self, Uri) {
        let (mut world, session) = Self::with_bearer(bearer(TMGI));
        world.send(general("b", true));
        world.switch(GROUP_A, Path::Multicast).unwrap();
        world.mapped();
        world.send(in_session("b", true, &session));
        assert!(world.ordered().ends_with("Map Listen(Speech) Listen(All)"));
        (world, session)
    }
}

fn usage(request: &Request) -> String {
    text(&request.part(USAGE).unwrap()).to_owned()
}
