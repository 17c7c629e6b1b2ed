//! Location, functional aliases, service settings and the affiliation of others.

mod affiliation_limit;
mod affiliation_remote;
pub(super) mod affiliation_steps;
mod alias_calls;
pub(super) mod alias_holder;
pub(super) mod alias_steps;
mod functional_alias;
mod group_data;
pub(super) mod location;
mod location_on_demand;
mod location_triggered;
mod service_settings;

pub(super) use self::{
    affiliation_remote::AFFILIATION_REMOTE, functional_alias::FUNCTIONAL_ALIAS,
    location_on_demand::LOCATION_ON_DEMAND, location_triggered::LOCATION_TRIGGERED,
    service_settings::SERVICE_SETTINGS,
};
