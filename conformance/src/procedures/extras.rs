//! What a request carries beyond the plain procedure: mcptt-info elements, header fields and a location.

use mcx_sip::{Headers, Request};

use super::{contents, provision::Service};
use crate::{
    case::{Checked, equal},
    ue::{Location, bodies::Info},
};

#[derive(Clone, Default)]
pub(crate) struct Extras {
    pub(crate) info: Info,
    pub(crate) headers: Headers,
    pub(crate) location: Option<Location>,
}

impl From<Info> for Extras {
    fn from(info: Info) -> Self {
        Self {
            info,
            ..Self::default()
        }
    }
}

impl Extras {
    /// `info`, with the Resource-Priority of the level `normal`, `imminent-peril` or `emergency` (TS 24.379 6.2.8.1.15).
    pub(crate) fn at_priority(service: &Service, level: &str, info: Info) -> Checked<Self> {
        let mut extras = Self::from(info);
        extras
            .headers
            .set("Resource-Priority", service.resource_priority(level)?);
        Ok(extras)
    }

    /// Asks for an emergency call, and for an alert if there is a location (TS 24.379 6.2.8.3.2, 6.2.8.3.3).
    pub(crate) fn emergency(service: &Service, location: Option<Location>) -> Checked<Self> {
        let info = Info::new()
            .boolean("emergency-ind", true)
            .boolean("alert-ind", location.is_some());
        Ok(Self {
            location,
            ..Self::at_priority(service, "emergency", info)?
        })
    }

    /// Cancels an emergency call, and its alert if `with_alert` (TS 24.379 6.2.8.3.6).
    pub(crate) fn end_of_emergency(service: &Service, with_alert: bool) -> Checked<Self> {
        let mut info = Info::new().boolean("emergency-ind", false);
        if with_alert {
            info = info.boolean("alert-ind", false);
        }
        Self::at_priority(service, "normal", info)
    }

    /// Adds them to a request that has an mcptt-info body.
    pub(crate) fn add_to(&self, mut request: Request) -> Checked<Request> {
        let mut parts = request.parts();
        let info = Info::of(&parts)?.and(&self.info);
        let (service, info) = (info.service, info.part());
        for part in parts.iter_mut().filter(|part| part.is(&info.content_type)) {
            *part = info.clone();
        }
        parts.extend(self.location.map(|point| point.emergency_report(service)));
        request.set_parts(parts);
        for (name, value) in self.headers.iter() {
            request.headers.set(name, value);
        }
        Ok(request)
    }

    /// Holds if the server has passed them all on in `request`.
    pub(crate) fn are_in(&self, request: &Request) -> Checked {
        let parts = request.parts();
        let info = Info::of(&parts)?;
        info.includes(&self.info)?;
        if let Some(location) = self.location {
            equal(
                "the reported",
                location,
                Location::of(info.service, &parts)?,
            )?;
        }
        self.headers
            .iter()
            .try_for_each(|(name, value)| contents::lists(&request.headers, name, &[value]))
    }
}
