//! Emergencies, imminent perils and alerts, from every shard.

use axum::{Json, body::Bytes, extract::State, http::request::Parts};
use mcx_media::plane::CallPriority;
use mcx_signalling::operator::{self, ControllingOrder};
use mcx_store::Role;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Shared, calls::ids, description::Failures};
use crate::error::Error;

#[derive(Serialize, Deserialize, ToSchema)]
pub(super) struct Emergencies {
    /// Emergencies first, then imminent perils, then those with only alerts.
    emergencies: Vec<Emergency>,
    /// The nodes that did not answer.
    missing: Vec<String>,
}

/// A group, or a private or an ad hoc call, that has a priority or an outstanding alert.
#[derive(Serialize, Deserialize, ToSchema)]
struct Emergency {
    #[schema(example = "mcptt")]
    service: String,
    /// The group's ID; null for a private call.
    group: Option<String>,
    /// The call's `id`; null if the group has no call now.
    call: Option<String>,
    /// Whether it is in an emergency.
    emergency: bool,
    /// Whether it is in imminent peril.
    imminent_peril: bool,
    /// The IDs of the users who declared that, the first first.
    raised_by: Vec<String>,
    alerts: Vec<EmergencyAlert>,
}

/// An emergency alert that is not cancelled.
#[derive(Serialize, Deserialize, ToSchema)]
struct EmergencyAlert {
    /// The ID of the user who sent it.
    user: String,
    /// The user's mission critical organisation.
    organisation: Option<String>,
    /// Degrees north, if the alert had coordinates.
    latitude: Option<f64>,
    /// Degrees east.
    longitude: Option<f64>,
}

impl From<operator::Emergency> for Emergency {
    fn from(state: operator::Emergency) -> Self {
        let alerts = state.alerts.into_iter().map(|alert| EmergencyAlert {
            user: alert.user.into(),
            organisation: alert.organisation,
            latitude: alert.coordinates.map(|point| point.latitude_deg()),
            longitude: alert.coordinates.map(|point| point.longitude_deg()),
        });
        Self {
            service: state.service.name().to_owned(),
            group: state.group.map(String::from),
            call: state.call.map(|id| id.0),
            emergency: state.priority == CallPriority::Emergency,
            imminent_peril: state.priority == CallPriority::ImminentPeril,
            raised_by: ids(state.raised_by),
            alerts: alerts.collect(),
        }
    }
}

/// List the emergencies, imminent perils and alerts
#[utoipa::path(get, path = "/api/emergencies", tag = "calls",
    responses((status = 200, description = "Those of every shard.", body = Emergencies), Failures))]
pub(super) async fn list_emergencies(
    State(context): Shared,
    head: Parts,
) -> Result<Json<Emergencies>, Error> {
    let others = context.ask_others::<Emergencies>(&head, Bytes::new()).await;
    let theirs = others.answers.into_values();
    let mut emergencies = Vec::from_iter(theirs.flat_map(|answer| answer.emergencies));
    let nodes = context.nodes.as_ref();
    if nodes.is_none_or(|nodes| nodes.roles.contains(&Role::Controlling)) {
        let own = context.ask_controlling(ControllingOrder::ListEmergencies);
        emergencies.extend(own.await?.into_iter().map(Emergency::from));
    }
    emergencies.sort_by_cached_key(|it| {
        let name = (it.group.clone(), it.call.clone(), it.service.clone());
        (!it.emergency, !it.imminent_peril, name)
    });
    Ok(Json(Emergencies {
        emergencies,
        missing: others.missing,
    }))
}
