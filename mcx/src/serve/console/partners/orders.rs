//! The API's orders, as a terminal takes them.

use mcx_conformance::terminal::{Ask, Callee, Dial, Order, Parcel, Piece, Plane, Speech};
use mcx_console::partners as api;
use mcx_types::{Refusal, Service};

use super::{Core, bad_request, conflict};

/// `order` for a partner of `service`.
pub(super) fn translate(
    core: &Core,
    service: Service,
    order: api::Order,
) -> Result<Order, Refusal> {
    let needed = match order {
        api::Order::HangUp => service,
        api::Order::Talk(_) | api::Order::Call(..) => Service::Mcptt,
        api::Order::Send(_) => Service::Mcdata,
    };
    if needed != service {
        return Err(conflict(format!(
            "the partner is a client of {service}; start one with \"service\": \"{}\"",
            needed.name()
        )));
    }
    let callee = |callee| match callee {
        api::Callee::User(id) => Ok(Callee::User(id)),
        api::Callee::Group(name) => {
            let pixit = core.pixit(service).map_err(conflict)?;
            pixit
                .group_id(&name)
                .map(Callee::Group)
                .map_err(bad_request)
        }
    };
    Ok(match order {
        api::Order::HangUp => Order::HangUp,
        api::Order::Talk(file) if file.is_empty() => Order::Talk(Speech::sample()),
        api::Order::Talk(file) => Order::Talk(Speech::read(&file).map_err(|cause| {
            bad_request(format!(
                "the speech {cause}; send an AMR-WB file (RFC 4867 5)"
            ))
        })?),
        api::Order::Call(to, dial) => Order::Call(Dial {
            callee: callee(to)?,
            speech: dial.talk.then(Speech::sample),
            is_manual: dial.manual,
            is_emergency: dial.emergency,
            has_floor: dial.floor_control,
            is_octet_aligned: dial.octet_aligned,
        }),
        api::Order::Send(parcel) => Order::Send(Parcel {
            to: callee(parcel.to)?,
            piece: match parcel.contents {
                api::Contents::Text(text) => Piece::text(&text).map_err(bad_request)?,
                api::Contents::Status(id) => Piece::status(id),
                api::Contents::File(bytes, name) => {
                    Piece::file(&name, bytes).map_err(bad_request)?
                }
            },
            plane: match parcel.plane {
                api::Plane::Auto => Plane::Auto,
                api::Plane::Signalling => Plane::Signalling,
                api::Plane::Media => Plane::Media,
                api::Plane::Session => Plane::Session,
            },
            ask: match parcel.ask {
                api::Ask::Nothing => Ask::Nothing,
                api::Ask::Delivery => Ask::Delivery,
                api::Ask::Read => Ask::Read,
                api::Ask::Both => Ask::Both,
            },
            is_mandatory: parcel.is_mandatory,
        }),
    })
}
