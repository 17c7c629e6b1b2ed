//! MCData, and what its clients send for the procedures that it shares with MCPTT.

mod files;
mod protection;
mod sds;
pub(crate) mod sessions;
mod shared;

use mcx_sip::{Part, Request, Response, Uri};
use mcx_types::{Service::Mcdata, UserId};

use crate::{client, world::*};

pub(crate) const DATA_GROUP_A: &str = "sip:group-a@mcdata.mcx.test";

pub(crate) fn data_id(user: &str) -> UserId {
    id_in(Mcdata, user)
}

fn rename(text: &str) -> String {
    text.replace("mcptt", "mcdata")
}

/// A part of MCPTT's under MCData's names.
pub(crate) fn renamed_part(part: &Part) -> Part {
    Part::new(
        &rename(&part.content_type),
        rename(client::text(&part.body)),
    )
}

/// A request of MCPTT's under MCData's names. Its parts must be text.
pub(crate) fn renamed(request: Request) -> Request {
    let uri = Uri::parse(&rename(&request.uri.to_string())).unwrap();
    let mut renamed = Request::new(request.method.clone(), uri);
    for (name, value) in request.headers.iter() {
        renamed.headers.push(name, rename(value));
    }
    renamed.with_parts(request.parts().iter().map(renamed_part))
}

pub(crate) fn data_credentials(client: &str) -> Part {
    let token = client::token(&client[..1], "3gpp:mc:data_service", 3600);
    let part = renamed_part(&client::credentials(client, "TOKEN"));
    let xml = client::text(&part.body).replace("TOKEN", &token);
    Part::new(Mcdata.info_type(), xml)
}

impl World {
    /// A world in which these clients are signed on to MCData.
    pub(crate) fn with_data(clients: &[&str]) -> Self {
        Self::new(Options::default()).signed_on_to_data(clients)
    }

    pub(crate) fn signed_on_to_data(mut self, clients: &[&str]) -> Self {
        for client in clients {
            assert_eq!(self.sign_on_to_data(client).status, 200);
        }
        self
    }

    /// Its settings have no answer mode (TS 24.282 7.2.2).
    pub(crate) fn sign_on_to_data(&mut self, client: &str) -> Response {
        let settings = r#"<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="e"/></poc-settings>"#;
        let settings = Part::new("application/poc-settings+xml", settings);
        let publish = renamed(client::publish(client, "poc-settings", u32::MAX));
        self.ask(publish.with_parts([data_credentials(client), settings]))
    }

    pub(crate) fn log_off_from_data(&mut self, client: &str) {
        let publish = renamed(client::publish(client, "poc-settings", 0));
        assert_eq!(self.ask(publish).status, 200);
    }
}
