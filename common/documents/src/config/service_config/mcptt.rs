//! What only the MCPTT service configuration has, TS 24.484 8.4.2.1.

use mcx_types::Service;

use super::{
    FloorTimers, ServiceConfig,
    calls::{self, Dialect},
    vocabulary,
};
use crate::{
    config::{Invalid, vocabulary::Reader},
    xml::Element,
};

const DIALECT: Dialect = Dialect {
    limits: vocabulary(Service::Mcptt),
    control_protection: "allow-floor-control-protection",
};

/// Completes `shared`, which has what every service's configuration has.
pub(super) fn parse(shared: ServiceConfig, params: &Reader<'_>) -> Result<ServiceConfig, Invalid> {
    Ok(ServiceConfig {
        timers: FloorTimers::parse(&params.at("on-network"))?,
        ..calls::parse(shared, params, &DIALECT)?
    })
}

impl ServiceConfig {
    pub(super) fn mcptt_sections(&self) -> Vec<Element> {
        let network = self
            .call_limits(DIALECT.limits)
            .chain([self.timers.to_element(DIALECT.limits)])
            .chain(self.call_policies(&DIALECT));
        self.call_sections(network)
    }
}
