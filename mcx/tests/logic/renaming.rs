//! What the clients of MCData and MCVideo send for the procedures that they share with MCPTT.

use mcx_sip::{Part, Request, Response, Uri};
use mcx_types::Service;

use crate::{client, world::*};

pub(crate) fn text_in(service: Service, text: &str) -> String {
    let text = text.replace("mcptt", service.name());
    match service {
        // MCVideo has no Resource-Priority namespace of its own.
        Service::Mcvideo => (text.replace("MCPTT", "MCVideo")).replace("mcvideop.", "mcpttp."),
        _ => text,
    }
}

/// A part of MCPTT's under the names of `service`.
pub(crate) fn part_in(service: Service, part: &Part) -> Part {
    Part::new(
        &text_in(service, &part.content_type),
        text_in(service, client::text(&part.body)),
    )
}

/// A request of MCPTT's under the names of `service`. Its parts must be text.
pub(crate) fn request_in(service: Service, request: Request) -> Request {
    let uri = Uri::parse(&text_in(service, &request.uri.to_string())).unwrap();
    let mut renamed = Request::new(request.method.clone(), uri);
    for (name, value) in request.headers.iter() {
        renamed.headers.push(name, text_in(service, value));
    }
    renamed.with_parts(request.parts().iter().map(|part| part_in(service, part)))
}

/// Credentials whose token has the scope of `granted`.
pub(crate) fn credentials_in(service: Service, granted: Service, client: &str) -> Part {
    let scope = format!("3gpp:mc:{}_service", &granted.name()[2..]);
    let token = client::token(&client[..1], &scope, 3600);
    let part = part_in(service, &client::credentials(client, "TOKEN"));
    let xml = client::text(&part.body).replace("TOKEN", &token);
    Part::new(service.info_type(), xml)
}

impl World {
    /// A world in which these clients are signed on to `service`.
    pub(crate) fn with_in(service: Service, clients: &[&str]) -> Self {
        Self::new(Options::default()).signed_on_to(service, clients)
    }

    pub(crate) fn signed_on_to(mut self, service: Service, clients: &[&str]) -> Self {
        for client in clients {
            assert_eq!(self.sign_on_to(service, client, "automatic").status, 200);
        }
        self
    }

    /// MCData's settings have no answer mode (TS 24.282 7.2.2).
    pub(crate) fn sign_on_to(&mut self, service: Service, client: &str, mode: &str) -> Response {
        let bare = r#"<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings"><entity id="e"/></poc-settings>"#;
        let settings = match service {
            Service::Mcdata => Part::new("application/poc-settings+xml", bare),
            _ => client::settings(mode),
        };
        let publish = request_in(service, client::publish(client, "poc-settings", u32::MAX));
        self.ask(publish.with_parts([credentials_in(service, service, client), settings]))
    }

    pub(crate) fn log_off_from(&mut self, service: Service, client: &str) {
        let publish = request_in(service, client::publish(client, "poc-settings", 0));
        assert_eq!(self.ask(publish).status, 200);
    }
}
