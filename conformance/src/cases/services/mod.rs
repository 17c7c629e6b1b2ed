//! Location, functional aliases, service settings and the affiliation of others.

mod affiliation_limit;
mod affiliation_remote;
mod alias_calls;
mod alias_holder;
mod functional_alias;
mod group_data;
mod location;
mod location_on_demand;
mod location_triggered;
mod presence;
mod service_settings;

pub(super) use self::{
    affiliation_remote::AFFILIATION_REMOTE, functional_alias::FUNCTIONAL_ALIAS,
    location_on_demand::LOCATION_ON_DEMAND, location_triggered::LOCATION_TRIGGERED,
    service_settings::SERVICE_SETTINGS,
};
use crate::case::{Checked, Mismatch};

/// Repeats `attempt` until the check that it gives holds. If the attempt itself fails, the last check is named too.
async fn eventually<T>(attempt: impl AsyncFn() -> Checked<Checked<T>>) -> Checked<T> {
    let mut last = attempt().await?;
    while let Err(Mismatch { expected, came }) = last {
        last = attempt().await.map_err(|then| {
            let came = format!("{came}, and in place of {}: {}", then.expected, then.came);
            Mismatch::new(expected, came)
        })?;
    }
    last
}
