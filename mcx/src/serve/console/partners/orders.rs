//! The API's orders, as a terminal takes them.

use mcx_conformance::terminal::{
    Ask, Callee, Content, Dial, OneWay, Order, Parcel, Piece, Plane, Speech, Target, Video,
};
use mcx_console::partners as api;
use mcx_types::{Refusal, Service};

use super::{Core, bad_request, conflict};

/// `order` for a partner of `service`.
pub(super) fn translate(
    core: &Core,
    service: Service,
    order: api::Order,
) -> Result<Order, Refusal> {
    let needed = match &order {
        api::Order::HangUp => service,
        api::Order::Call(to, dial) if to.is_none() || dial.one_way.is_some() => Service::Mcvideo,
        api::Order::Talk(_) | api::Order::Call(..) if service == Service::Mcvideo => service,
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
        api::Order::Talk(file) => Order::Talk(content(service, &file)?),
        api::Order::Call(to, dial) => Order::Call(Dial {
            target: match (to.map(callee).transpose()?, dial.one_way, dial.url) {
                (Some(Callee::User(user)), Some(one_way), _) => Target::OneWay(
                    user,
                    match one_way {
                        api::OneWay::Pull => OneWay::Pull,
                        api::OneWay::Push => OneWay::Push,
                        api::OneWay::RemoteViewing => OneWay::RemoteViewing,
                        api::OneWay::LocalViewing => OneWay::LocalViewing,
                    },
                ),
                (_, Some(_), _) => return Err(bad_request("\"type\" needs \"user\"".to_owned())),
                (Some(party), ..) => Target::Party(party),
                (None, _, None) => Target::PushToServer,
                (None, _, Some(url)) => Target::PullFromServer(url),
            },
            content: dial.talk.then(|| content(service, &[])).transpose()?,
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

/// `file` with the built-in samples for what it lacks.
fn content(service: Service, file: &[u8]) -> Result<Content, Refusal> {
    if service == Service::Mcvideo && Video::is_in(file) {
        let video = Video::read(file).map_err(|cause| {
            bad_request(format!("the video {cause}; send an H.264 file (Annex B)"))
        })?;
        return Ok(Content::with_video(None, Some(video)));
    }
    let speech = match file {
        [] => Speech::sample(),
        _ => Speech::read(file).map_err(|cause| {
            bad_request(format!(
                "the speech {cause}; send an AMR-WB file (RFC 4867 5)"
            ))
        })?,
    };
    Ok(match service {
        Service::Mcvideo => Content::with_video(Some(speech), None),
        _ => speech.into(),
    })
}
