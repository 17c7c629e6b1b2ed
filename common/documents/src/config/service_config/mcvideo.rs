//! What only the MCVideo service configuration has, TS 24.484 9.4.2.1.
//!
//! TS 24.281 and 24.581 take limits and timers from elements that its schema lacks. They are
//! written as MCPTT has them, in a namespace of our own.

use std::time::Duration;

use super::{
    ServiceConfig, TransmissionTimers,
    calls::{self, Dialect},
};
use crate::{
    config::{
        Invalid, namespace,
        vocabulary::{Reader, Vocabulary},
    },
    xml::Element,
};

const DIALECT: Dialect = Dialect {
    limits: Vocabulary::new(namespace::MCX_SERVICE, "mcx"),
    control_protection: "allow-transmission-control-protection",
};

/// The most that the Duration field of a grant can say (TS 24.581 9.2.3.3).
const LONGEST_TRANSMISSION: Duration = Duration::from_secs(65_535);

/// Completes `shared`, which has what every service's configuration has.
pub(super) fn parse(shared: ServiceConfig, params: &Reader<'_>) -> Result<ServiceConfig, Invalid> {
    let limits = params.at("on-network").in_terms_of(DIALECT.limits);
    let shared = ServiceConfig {
        transmission: TransmissionTimers::parse(&limits)?,
        transmit_time_limit: LONGEST_TRANSMISSION,
        ..shared
    };
    calls::parse(shared, params, &DIALECT)
}

impl ServiceConfig {
    pub(super) fn mcvideo_sections(&self) -> Vec<Element> {
        let network = self
            .call_policies(&DIALECT)
            .chain(self.call_limits(DIALECT.limits))
            .chain([self.transmission.to_element(DIALECT.limits)]);
        self.call_sections(network)
    }
}
