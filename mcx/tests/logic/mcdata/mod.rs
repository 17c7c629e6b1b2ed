//! MCData.

mod files;
mod protection;
mod sds;
pub(crate) mod sessions;

use mcx_sip::{Part, Request, Response};
use mcx_types::{Service::Mcdata, UserId};

use crate::{client, renaming::*, world::*};

pub(crate) const DATA_GROUP_A: &str = "sip:group-a@mcdata.mcx.test";

pub(crate) fn data_id(user: &str) -> UserId {
    id_in(Mcdata, user)
}

fn rename(text: &str) -> String {
    text_in(Mcdata, text)
}

pub(crate) fn renamed_part(part: &Part) -> Part {
    part_in(Mcdata, part)
}

pub(crate) fn renamed(request: Request) -> Request {
    request_in(Mcdata, request)
}

pub(crate) fn data_credentials(client: &str) -> Part {
    credentials_in(Mcdata, Mcdata, client)
}

impl World {
    pub(crate) fn with_data(clients: &[&str]) -> Self {
        Self::with_in(Mcdata, clients)
    }

    pub(crate) fn signed_on_to_data(self, clients: &[&str]) -> Self {
        self.signed_on_to(Mcdata, clients)
    }

    pub(crate) fn sign_on_to_data(&mut self, client: &str) -> Response {
        self.sign_on_to(Mcdata, client, "automatic")
    }

    pub(crate) fn log_off_from_data(&mut self, client: &str) {
        self.log_off_from(Mcdata, client);
    }
}
