//! Location reporting: configuration, requests and reports (TS 24.379 13.2).

use std::time::Instant;

use mcx_documents::{
    info::{Field, Info},
    location::{self, Configuration, Position, Report},
    xml::Element,
};
use mcx_signalling::{Bodies, Topic, info_part, xml_part};
use mcx_sip::RequestId;
use mcx_types::Refusal;

use crate::{Participating, clients::Binding};

/// A client's last report.
#[derive(Debug)]
pub(crate) struct Located {
    pub(crate) received: Instant,
    pub(crate) position: Position,
    pub(crate) report: Report,
}

impl Participating {
    /// The first configuration of a client that has signed on (TS 36.579-1 5.3.2.2 step 6).
    pub(crate) fn start_location_reporting(&mut self, now: Instant, binding: &Binding) {
        if self.settings.location.enabled {
            self.configure_location(now, binding, None);
        }
    }

    /// 13.2.2. Without a `configuration`, the client gets that of the settings.
    pub(crate) fn configure_location(
        &mut self,
        now: Instant,
        binding: &Binding,
        configuration: Option<&Configuration>,
    ) {
        let body = match configuration {
            Some(configuration) => configuration.to_element(),
            None => self
                .settings
                .location
                .configuration(binding.service)
                .to_element(),
        };
        self.send_location_order(now, binding, &body);
    }

    /// 13.2.3
    pub(crate) fn request_location(&mut self, now: Instant, binding: &Binding, id: &str) {
        self.send_location_order(now, binding, &location::request(binding.service, id));
    }

    fn send_location_order(&mut self, now: Instant, binding: &Binding, body: &Element) {
        let Some(client) = self.clients.get(binding) else {
            return;
        };
        let info = Info::new(binding.service).with(Field::RequestUri, &client.user.id);
        let parts = [
            info_part(&info),
            xml_part(&location::mime_type(binding.service), body),
        ];
        self.agent.request(
            now,
            self.context.core.hop(),
            self.own_message(client).with_parts(parts),
        );
    }

    /// 13.2.4. Keeps the report of a client's MESSAGE. Gives the bodies back if the MESSAGE is for
    /// something else too, and otherwise answers it.
    pub(crate) fn take_location_report(
        &mut self,
        now: Instant,
        id: RequestId,
        binding: &Binding,
        mut bodies: Bodies,
    ) -> Result<Option<Bodies>, Refusal> {
        let service = binding.service;
        let mime_type = location::mime_type(service);
        if bodies.read(&mime_type, |_, _| Ok(()))?.is_none() {
            return Ok(Some(bodies));
        }
        self.clients.require(binding, "TS 24.379 13.2.5")?;
        let has_topic = Topic::of(&bodies.info()?).is_ok();
        let report = match has_topic {
            true => bodies.location(),
            false => bodies.read(&mime_type, |bytes, deviations| {
                Report::parse(service, bytes, deviations)
            })?,
        };
        let located = report.map(|report| {
            Box::new(Located {
                received: now,
                position: report.position(&mut bodies.deviations),
                report,
            })
        });
        let rest = match has_topic {
            true => Some(bodies),
            false => {
                bodies.tolerate(&self.context.tap, &binding.impu)?;
                self.agent
                    .respond(now, id, self.context.address.response(service, 200));
                None
            }
        };
        if let Some(client) = self.clients.get_mut(binding) {
            client.located = located.or(client.located.take());
        }
        Ok(rest)
    }
}
