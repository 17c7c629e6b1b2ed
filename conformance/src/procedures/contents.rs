//! The contents of the SIP messages that the server sends in a call.

use mcx_sip::{Headers, Params, Request, Response};
use mcx_types::Service;

use super::{
    plan::{Floor, Plan, SESSION_EXPIRES, SessionType, ambient_type},
    video,
};
use crate::{
    case::{Checked, Expected, ensure, equal},
    ue::{
        Call, Sdp, Ue,
        bodies::Info,
        names::{ICSI_REF, feature_tag},
        opposite,
    },
};

/// The INVITE to a callee (TS 104 147-1 tables A.3.1.4-4 to -6; TS 24.379 6.3.2.2.3, 6.3.3.1.2).
pub(crate) fn invite(plan: &Plan, caller: &Ue, call: &Call) -> Checked {
    let (headers, icsi) = (&call.invite.headers, call.ue.service().icsi());
    from_focus(headers, icsi)?;
    lists(headers, "Supported", &["timer", "tdialog", "norefersub"])?;
    asks_for(headers, icsi)?;
    if let Some(refresher) = headers.params("Session-Expires").get("refresher") {
        equal("refresher", "uac", refresher)?;
    }
    let (name, mode) = plan.answer_mode();
    // TS 24.379 10.1.2.3.1.3 gives the INVITE of a chat call no commencement mode.
    if plan.session_type != SessionType::Chat {
        lists(headers, name, &[mode])?;
    }
    if name == "Answer-Mode" {
        lacks(headers, "Priv-Answer-Mode")?;
    }
    invitation(plan, caller, call)
}

/// Its bodies, which a re-INVITE in a pre-established session has too (TS 24.379 6.3.2.2.6.3).
pub(crate) fn invitation(plan: &Plan, caller: &Ue, call: &Call) -> Checked {
    let info = Info::of(&call.invite.parts())?;
    info.has("session-type", plan.session_type.name_in(caller.service()))?;
    info.has("request-uri", call.ue.id())?;
    info.has("calling-user-id", caller.id())?;
    if plan.session_type.names_group() {
        info.has("calling-group-id", &plan.provision.group)?;
    }
    if let Some((initiation, _)) = plan.session_type.ambient() {
        info.has(ambient_type(caller), initiation)?;
    }
    plan.extras
        .map_or(Ok(()), |extras| extras.are_in(&call.invite))?;
    offer(plan, &call.ue, &call.media.remote()?)
}

/// The re-INVITE that tells of a change which `requester` asked for (TS 24.379 6.3.2.2.10).
pub(crate) fn reinvite(plan: &Plan, requester: &Ue, request: &Request) -> Checked {
    lists(&request.headers, "Supported", &["tdialog"])?;
    Info::of(&request.parts())?.has("calling-user-id", requester.id())?;
    plan.extras.map_or(Ok(()), |extras| extras.are_in(request))
}

/// A later offer or answer keeps the media, and grants no floor (TS 24.379 6.3.3.1.9, TS 24.380 14.5).
pub(super) fn changed(plan: &Plan, sdp: &Sdp) -> Checked {
    media(plan, sdp)?;
    parameter(sdp, "mc_granted", false)
}

/// A 180 or 183 to the caller (TS 24.379 6.3.2.1.5.1).
pub(crate) fn provisional(caller: &Ue, response: &Response) -> Checked {
    from_focus(&response.headers, caller.service().icsi())?;
    lists(&response.headers, "Supported", &["norefersub"])
}

/// The 200 to the caller (tables A.3.1.4-9 and -10; TS 24.379 6.3.2.1.5.2).
pub(crate) fn ok(plan: &Plan, caller: &Ue, response: &Response) -> Checked {
    accepts_session(&response.headers, caller.service().icsi())?;
    answer(plan, caller, &Sdp::of(&response.parts())?)
}

/// The header fields of a 200 to an initial INVITE (TS 24.379 6.3.2.1.5.2).
pub(crate) fn accepts_session(headers: &Headers, icsi: &str) -> Checked {
    from_focus(headers, icsi)?;
    lists(headers, "Require", &["timer"])?;
    lists(headers, "Supported", &["tdialog", "norefersub"])?;
    let interval = headers
        .seconds("Session-Expires")
        .expected("Session-Expires")?;
    let expected = format!("Session-Expires from 90 to {SESSION_EXPIRES}");
    ensure(
        (90..=SESSION_EXPIRES).contains(&interval),
        expected,
        interval,
    )?;
    equal(
        "refresher",
        Some("uac"),
        headers.params("Session-Expires").get("refresher"),
    )
}

/// An ACK or a CANCEL, which has the sequence number of its INVITE (RFC 3261 9.1, 13.2.2.4, 17.1.1.3).
pub(super) fn follows(request: &Request, invite: &Request) -> Checked {
    let number = |request: &Request| request.headers.cseq().map(|cseq| cseq.number);
    equal("the INVITE's CSeq", number(invite), number(request))?;
    equal(
        "the INVITE's From tag",
        invite.headers.tag("From"),
        request.headers.tag("From"),
    )
}

/// The PRACK of a response to the call's INVITE (RFC 3262 7.2).
pub(crate) fn prack(request: &Request, call: &Call) -> Checked {
    let cseq = call.invite.headers.cseq().expected("CSeq")?.to_string();
    let rack = request.headers.get("RAck").expected("RAck")?;
    let names_invite = rack.split_whitespace().skip(1).eq(cseq.split_whitespace());
    ensure(names_invite, format!("RAck for {cseq}"), rack)
}

/// A BYE to a client (TS 24.379 6.3.2.2.8.1).
pub(crate) fn bye(request: &Request) -> Checked {
    asserts_identity(&request.headers)
}

/// The header fields of a MESSAGE to a client (TS 24.379 6.3.2.2.11).
pub(super) fn message(ue: &Ue, request: &Request) -> Checked {
    key_download(ue, request)?;
    asserts_identity(&request.headers)
}

/// Accept-Contact requires both feature tags of the service.
pub(crate) fn asks_for(headers: &Headers, icsi: &str) -> Checked {
    accept_contact(
        headers,
        icsi,
        &[&format!("+{}", feature_tag(icsi)), ICSI_REF],
    )
}

/// The header fields of a CSK key download message (TS 24.379 7.3.7).
pub(crate) fn key_download(ue: &Ue, request: &Request) -> Checked {
    is_for(ue, request, ue.service().icsi())
}

/// A request is addressed to `ue`, and asks for and asserts `icsi`.
pub(crate) fn is_for(ue: &Ue, request: &Request, icsi: &str) -> Checked {
    let headers = &request.headers;
    // The SIP core puts the contact in place of the registered identity.
    let targets = [ue.contact_uri(), (&ue.user().impu).into()];
    let is_own = targets.iter().any(|uri| uri.equivalent(&request.uri));
    ensure(
        is_own,
        "the UE's contact or identity as the Request-URI",
        &request.uri,
    )?;
    accept_contact(headers, icsi, &[ICSI_REF])?;
    lists(headers, "P-Asserted-Service", &[icsi])
}

/// Holds if the first warning of TS 24.379 4.4 has this code.
pub(crate) fn warning(response: &Response, code: u16) -> Checked {
    let came = response.headers.warnings().find_map(|one| one.mc_code());
    equal("warning", code, came.expected(format!("warning {code}"))?)
}

/// The information body of an INFO request (TS 24.379 6.3.3.1.18, 6.3.3.3).
pub(crate) fn info_package(request: &Request) -> Checked<Info> {
    let info = Info::of(&request.parts())?;
    let package = format!("{}-info", info.service.feature_tag());
    lists(&request.headers, "Info-Package", &[&package]).map(|()| info)
}

/// Holds if there is no header field of this name.
pub(crate) fn lacks(headers: &Headers, name: &str) -> Checked {
    ensure(
        !headers.contains(name),
        format!("no {name}"),
        values(headers, name),
    )
}

/// TS 24.379 6.3.3.1.1; TS 24.380 14.2.
fn offer(plan: &Plan, callee: &Ue, sdp: &Sdp) -> Checked {
    media(plan, sdp)?;
    has_line(&sdp.speech.lines, "a=ptime:20")?;
    equal("the direction", plan.direction, sdp.direction)?;
    if plan.floor == Floor::Without {
        return Ok(());
    }
    if plan.queueing {
        parameter(sdp, "mc_queueing", plan.provision.queue_depth() != Some(0))?;
    }
    // TS 24.380 14.2.3 asks for a priority only in a prearranged call.
    if plan.session_type == SessionType::Prearranged || sdp.has("mc_priority") {
        let most = plan.priority(callee)?;
        let priority: u8 = sdp.number("mc_priority").expected("mc_priority")?;
        ensure(
            priority <= most,
            format!("mc_priority of at most {most}"),
            priority,
        )?;
    }
    Ok(())
}

/// TS 24.379 6.3.3.2.1; TS 24.380 14.3.
fn answer(plan: &Plan, caller: &Ue, sdp: &Sdp) -> Checked {
    media(plan, sdp)?;
    equal("the direction", plan.direction.map(opposite), sdp.direction)?;
    if plan.floor == Floor::Without {
        return Ok(());
    }
    parameter(
        sdp,
        "mc_queueing",
        plan.queueing && plan.provision.queue_depth() != Some(0),
    )?;
    let priority = plan
        .priority(caller)?
        .min(plan.provision.priority_levels()?);
    equal("mc_priority", Some(priority), sdp.number("mc_priority"))?;
    parameter(sdp, "mc_no_floor_ctrl", false)?;
    let is_request = plan.requests_floor() && sdp.has("mc_implicit_request");
    parameter(sdp, "mc_implicit_request", is_request)?;
    let ssrcs: &[&str] = match caller.service() {
        Service::Mcvideo => &["mc_audio_ssrc", "mc_video_ssrc"],
        Service::Mcptt | Service::Mcdata => &["mc_ssrc"],
    };
    for name in ssrcs.iter().filter(|_| is_request) {
        sdp.number::<u32>(name).expected(name)?;
    }
    let reception = sdp.number("mc_reception_priority");
    equal(
        "mc_reception_priority",
        plan.reception_priority(caller),
        reception,
    )?;
    if !is_request || plan.floor != Floor::GrantInAnswer {
        parameter(sdp, "mc_granted", false)?;
    }
    Ok(())
}

/// One section for speech, in MCVideo one for video, and one for floor control if the caller offered it.
pub(crate) fn media(plan: &Plan, sdp: &Sdp) -> Checked {
    let has_floor = plan.floor != Floor::Without;
    let service = plan.provision.service();
    let has_video = service == Service::Mcvideo;
    let sections = 1 + usize::from(has_video) + usize::from(has_floor);
    equal("m= lines:", sections, sdp.sections)?;
    ensure(sdp.speech.address.port() != 0, "a port for speech", 0)?;
    sdp.amr_wb().expected("AMR-WB in the SDP")?;
    match has_video {
        true => video::contents::media(sdp)?,
        false => has_line(&sdp.speech.lines, "i=speech")?,
    }
    if has_floor {
        let line = &sdp
            .floor
            .as_ref()
            .expected("floor control in the SDP")?
            .lines[0];
        let end = format!(" udp {service}");
        ensure(
            line.ends_with(&end),
            format!("m=application with{end}"),
            line,
        )?;
    }
    Ok(())
}

fn parameter(sdp: &Sdp, name: &str, is_expected: bool) -> Checked {
    match is_expected {
        true => ensure(sdp.has(name), format!("{name} in the SDP"), "none"),
        false => ensure(!sdp.has(name), format!("no {name} in the SDP"), name),
    }
}

pub(super) fn has_line(lines: &[String], line: &str) -> Checked {
    ensure(lines.iter().any(|one| one == line), line, lines.join(" "))
}

/// The Contact of a session, and an asserted identity.
pub(crate) fn from_focus(headers: &Headers, icsi: &str) -> Checked {
    let tags = headers.feature_tags("Contact");
    let tag = feature_tag(icsi);
    let is_focus = tags.has(&tag) && tags.has_icsi(icsi) && tags.has("isfocus");
    let is_sip = headers
        .contact()
        .is_some_and(|contact| contact.uri.is_sip());
    let expected = format!("a Contact with a session identity, {tag}, the ICSI and isfocus");
    ensure(is_focus && is_sip, expected, values(headers, "Contact"))?;
    asserts_identity(headers)
}

/// Whose identity it is differs between releases.
pub(crate) fn asserts_identity(headers: &Headers) -> Checked {
    headers
        .asserted_identity()
        .map(drop)
        .expected("P-Asserted-Identity")
}

fn accept_contact(headers: &Headers, icsi: &str, tags: &[&str]) -> Checked {
    let name = "Accept-Contact";
    let is_required = |tag: &&str| {
        headers
            .list(name)
            .map(|value| Params::split(value).1)
            .any(|params| {
                [*tag, "require", "explicit"]
                    .iter()
                    .all(|one| params.contains(one))
            })
    };
    ensure(
        tags.iter().all(is_required) && headers.feature_tags(name).has_icsi(icsi),
        format!(
            "Accept-Contact with the ICSI, and require and explicit for {}",
            tags.join(" and ")
        ),
        values(headers, name),
    )
}

/// Holds if the header field has each of `words`.
pub(crate) fn lists(headers: &Headers, name: &str, words: &[&str]) -> Checked {
    words.iter().try_for_each(|word| {
        ensure(
            headers.has(name, word),
            format!("{word} in {name}"),
            values(headers, name),
        )
    })
}

fn values(headers: &Headers, name: &str) -> String {
    match headers.contains(name) {
        true => Vec::from_iter(headers.all(name)).join(", "),
        false => "none".to_owned(),
    }
}
