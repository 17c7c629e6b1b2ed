//! Communications over the media plane: what their clients send, written out by hand.

mod files;
mod later;
mod pre_established;
mod priority;
mod refusals;
mod regroups;
mod release;
mod short_data;
mod stacks;

use mcx_documents::config::Permission;
use mcx_media::plane::{self, ConferenceId, ParticipantId, data};
use mcx_sip::{Method, Part, Request};
use mcx_types::Service::Mcdata;

use super::{DATA_GROUP_A, data_id, renamed, renamed_part};
use crate::{
    client,
    heard::{Entry, Heard},
    requests::{params, prioritised},
    world::World,
};

const SIGNALLING: &str = "application/vnd.3gpp.mcdata-signalling";
const PAYLOAD: &str = "application/vnd.3gpp.mcdata-payload";
const SDP: &str = "application/sdp";

fn group(name: &str) -> String {
    DATA_GROUP_A.replace("group-a", &format!("group-{name}"))
}

fn msrp(direction: &str, setup: &str, more: &str) -> Part {
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.9\r\ns=-\r\nc=IN IP4 127.0.0.9\r\nt=0 0\r\n\
         m=message 7000 TCP/MSRP *\r\na={direction}\r\na=path:msrp://127.0.0.9:7000/ue;tcp\r\n\
         a=accept-types:{SIGNALLING} {PAYLOAD}\r\na=setup:{setup}\r\n{more}"
    );
    Part::new(SDP, sdp)
}

/// A client's answer, if `request` offers MSRP.
pub(crate) fn answer_to(request: &Request) -> Option<Part> {
    let offer = request.parts().into_iter().find(|part| part.is(SDP))?;
    let has = |line| client::text(&offer.body).contains(line);
    let direction = if has("a=sendonly") {
        "recvonly"
    } else {
        "sendrecv"
    };
    has("m=message").then(|| msrp(direction, "active", ""))
}

fn selector(size: u64) -> String {
    format!(
        "a=file-selector:name:\"plan.pdf\" type:application/pdf size:{size} hash:sha-1:00:11\r\n"
    )
}

/// An SDS (1) or FD (2) SIGNALLING PAYLOAD, or an SDS NOTIFICATION (5), by the tables of TS 24.282 15.1.
fn signalling(head: &[u8], optional: &[u8]) -> Vec<u8> {
    [
        head,
        &[0, 0x65, 0, 0, 0],
        &[0xC0; 16],
        &[0x3E; 16],
        optional,
    ]
    .concat()
}

fn info(body: &str) -> Part {
    renamed_part(&client::info(&params(body)))
}

fn tagged(client: &str, method: Method, part: &str) -> Request {
    let icsi = format!("urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.{part}");
    let mut request = renamed(client::request(client, method))
        .with_header(
            "Accept-Contact",
            format_args!("*;+g.3gpp.mcdata.{part};require;explicit"),
        )
        .with_header(
            "Accept-Contact",
            format_args!("*;+g.3gpp.icsi-ref=\"{icsi}\";require;explicit"),
        );
    request
        .headers
        .set("P-Asserted-Service", icsi.replace("%3A", ":"));
    request
}

/// The INVITE of a `<request-type>`, to a group's ID or to users. `body` is as in [`crate::requests`].
fn invite_with(client: &str, kind: &str, to: &str, body: &str, size: u64) -> Request {
    let is_file = kind.ends_with("fd");
    let offer = match (is_file, kind.ends_with("session")) {
        (true, _) => msrp("sendonly", "actpass", &selector(size)),
        (_, true) => msrp("sendrecv", "actpass", ""),
        _ => msrp("sendonly", "actpass", ""),
    };
    let (target, list) = match kind.starts_with("group") {
        true => (client::uri_element("request-uri", to), None),
        false => (
            String::new(),
            Some(client::listing(&Vec::from_iter(to.split_whitespace()))),
        ),
    };
    let xml = format!(
        "<request-type>{kind}</request-type>{target}{}",
        params(body)
    );
    let parts = [offer, info(&xml)]
        .into_iter()
        .chain(list.as_ref().map(renamed_part));
    // It asks for FILE DOWNLOAD COMPLETED UPDATE.
    let file = is_file.then(|| Part::new(SIGNALLING, signalling(&[2], &[0x91])));
    let invite = tagged(client, Method::Invite, if is_file { "fd" } else { "sds" });
    prioritised(invite, body).with_parts(parts.chain(file))
}

fn invite(client: &str, kind: &str, to: &str) -> Request {
    invite_with(client, kind, to, "", 100)
}

/// `request` with each part of this type replaced, or left out.
fn replacing(request: Request, mime_type: &str, new: Option<Part>) -> Request {
    let parts = request.parts().into_iter();
    let parts = Vec::from_iter(parts.filter_map(|part| {
        if part.is(mime_type) {
            new.clone()
        } else {
            Some(part)
        }
    }));
    request.with_parts(parts)
}

impl Entry {
    fn octets(&self, mime_type: &str) -> &[u8] {
        let part = self.parts.iter().find(|part| part.is(mime_type));
        part.map_or(&[], |part| &part.body)
    }

    #[track_caller]
    fn assert_sdp(&self, lines: &[&str]) {
        let sdp = self.body(SDP);
        lines
            .iter()
            .for_each(|line| assert!(sdp.contains(line), "{line} is not in {sdp}"));
    }
}

impl World {
    /// A, B and C are signed on, and so affiliated to group A.
    fn of_three() -> Self {
        Self::with_data(&["a", "b", "c"])
    }

    #[track_caller]
    fn communicating(invite: Request) -> Self {
        let mut world = Self::of_three();
        assert!(world.send(invite).line().contains(" 200"));
        world
    }

    fn affiliate_to(&mut self, name: &str, clients: &[&str]) {
        for client in clients {
            let publish = renamed(client::affiliation(client, &[&group(name)]));
            assert_eq!(self.ask(publish).status, 200);
        }
    }

    fn data_commands(&self) -> Vec<data::Command> {
        let commands = self.plane.commands().into_iter();
        Vec::from_iter(commands.filter_map(|command| match command {
            plane::Command::Data(own) => Some(own),
            _ => None,
        }))
    }

    /// A user's latest.
    #[track_caller]
    fn data_member(&self, user: &str) -> (ParticipantId, data::Membership) {
        let mut commands = self.data_commands().into_iter().rev();
        let found = commands.find_map(|command| match command {
            data::Command::Join(id, own) if own.user == data_id(user) => Some((id, *own)),
            _ => None,
        });
        found.unwrap()
    }

    fn data_conference(&self) -> ConferenceId {
        self.plane
            .0
            .lock()
            .unwrap()
            .data_conferences
            .last()
            .unwrap()
            .0
    }

    /// A user's latest.
    fn data_leg(&self, user: &str) -> plane::LegId {
        let plane = self.plane.0.lock().unwrap();
        let mut legs = plane.data_legs.iter();
        legs.rfind(|(_, own)| own.user == data_id(user)).unwrap().0
    }

    /// The latest conference tells this.
    fn tell(&mut self, event: data::Event) -> Heard {
        self.media_event(plane::Event::Data(self.data_conference(), event));
        self.heard()
    }

    /// The latest conference has been asked to deliver what it holds, and has.
    #[track_caller]
    fn drained(&mut self) -> Heard {
        assert!(
            self.data_commands()
                .contains(&data::Command::Drain(self.data_conference()))
        );
        self.tell(data::Event::Drained)
    }

    fn withhold_data(&self, user: &str, permission: Permission) {
        self.edit_profile_in(Mcdata, user, |own| {
            assert!(own.permissions.remove(&permission))
        });
    }
}
