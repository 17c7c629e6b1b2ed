//! The INVITE that a REFER stands for (TS 24.379 6.3.2.1.4, 6.4).

use mcx_documents::{
    info::{Ambient, Field, Info, SessionType},
    location, resource_lists,
    sdp::{self, Description, Msrp, Writer},
};
use mcx_protection::bodies::Received;
use mcx_signalling::{Bodies, Communication, info_part, media::Media, sdp_part, targets_part};
use mcx_sip::{FeatureTags, Headers, Method, Part, Request, Uri};
use mcx_types::{Deviations, Refusal, Warning};

use crate::{Context, call::streams::speech_format, clients::Client};

const CLAUSE: &str = "TS 24.379 11.1.1.3.1.2 steps 4 to 6";
/// What the INVITE takes of the headers portion of the URI, or else of the REFER itself.
const CARRIED: [&str; 7] = [
    "Accept-Contact",
    "Reject-Contact",
    "Answer-Mode",
    "Priv-Answer-Mode",
    "Privacy",
    "Replaces",
    "Resource-Priority",
];

pub(super) struct Referred {
    pub(super) invite: Request,
    /// Its information body.
    pub(super) info: Info,
    pub(super) deviations: Deviations,
}

/// The session identity in a REFER that leaves a call (6.3.2.1.7).
pub(super) fn call_to_leave(refer: &Request) -> Option<Uri> {
    let address = refer.headers.addresses("Refer-To").next()?;
    // Without angle brackets, the parameter is read as the field's.
    let method = address
        .uri
        .params
        .get("method")
        .or(address.params.get("method"))?;
    method
        .eq_ignore_ascii_case("BYE")
        .then(|| address.uri.clone())
}

/// The INVITE that the client would have sent on demand. `terms` are those of its session.
pub(super) fn invite(
    context: &Context,
    client: &Client,
    refer: &Request,
    terms: &Media,
) -> Result<Referred, Refusal> {
    let service = client.user.service;
    let mut deviations = Deviations::default();
    let entries = entries(context, client, refer, &mut deviations)?;
    let first = entries.first();
    let embedded = first.map(|entry| opened(client, entry)).transpose()?;
    let embedded = embedded.unwrap_or_default();
    let inner_list = embedded
        .iter()
        .find(|part| part.is(resource_lists::MIME_TYPE))
        .cloned();
    // The first body of a type counts, so those in the URI come before the REFER's own.
    let parts = Vec::from_iter(embedded.into_iter().chain(refer.parts()));
    let mut bodies = Bodies::new(service, parts.clone());
    let mut info = bodies.info()?;
    let Some(kind) = info
        .session_type()
        .filter(|kind| first.is_some() || *kind == SessionType::Adhoc)
    else {
        return Err(no_called_party(format!(
            "Refer-To must lead to a URI whose \"body\" has an {} with a known type of call",
            service.info_type()
        )));
    };
    let data = Communication::of(&info)?;
    let rejoined = first
        .map(|entry| &entry.uri)
        .filter(|uri| is_session(context, uri));
    let mut listed = Vec::from_iter(entries.iter().map(|entry| entry.uri.to_string()));
    if rejoined.is_some() || matches!(kind, SessionType::Prearranged | SessionType::Chat) {
        if listed.len() > 1 {
            return Err(no_called_party(
                "the resource list of a group call has one entry".into(),
            ));
        }
        let group = match (listed.pop(), rejoined) {
            (group, None) => group,
            (_, Some(call)) => client.known_calls.group_of(call).map(ToString::to_string),
        };
        if let Some(group) = group {
            info = info.with(Field::RequestUri, group);
        }
    }
    let has_offer = parts.iter().any(|part| part.is(sdp::MIME_TYPE));
    let stated = has_offer.then(|| bodies.media()).transpose()?;
    let offer: Media = match (terms, data) {
        (Media::Speech(terms), None) => offer(
            stated.as_ref().and_then(Media::speech).cloned(),
            terms,
            &info,
        )?
        .into(),
        (Media::Data(terms), Some(data)) => {
            data_offer(stated.as_ref().and_then(Media::data), terms, data).into()
        }
        _ => return Err(Media::mismatch()),
    };
    deviations.extend(bodies.deviations);

    let target = rejoined
        .cloned()
        .unwrap_or_else(|| context.address.psi(service));
    let report = parts
        .into_iter()
        .find(|part| part.is(&location::mime_type(service)));
    let own = [
        sdp_part(&mut Writer::new(service, 0), offer),
        info_part(&info),
    ];
    // Step 13.
    let list = inner_list.or_else(|| (!listed.is_empty()).then(|| targets_part(listed)));
    let mut invite = Request::new(Method::Invite, target)
        .with_headers_of(&refer.headers, &["Call-ID"])
        .with_parts(own.into_iter().chain(list).chain(report));
    invite
        .headers
        .append(fields(first.map(|entry| &entry.headers), &refer.headers));
    if !invite.headers.contains("Accept-Contact") {
        for value in FeatureTags::accept_contact(Communication::facility(data, service)) {
            invite.headers.push("Accept-Contact", value);
        }
    }
    Ok(Referred {
        invite,
        info,
        deviations,
    })
}

/// The URIs that Refer-To leads to, each as a request. There is none if it points at an
/// information body, as in an ad hoc call by criteria (17.2.2.2.1 step 8).
fn entries(
    context: &Context,
    client: &Client,
    refer: &Request,
    deviations: &mut Deviations,
) -> Result<Vec<Request>, Refusal> {
    let request = |text: &str| {
        Request::from_uri(Method::Invite, text)
            .map_err(|_| no_called_party("a URI that Refer-To leads to is malformed".into()))
    };
    let uri = refer
        .headers
        .addresses("Refer-To")
        .next()
        .map(|address| address.uri);
    let uri = uri.ok_or_else(|| {
        Refusal::new(
            400,
            "RFC 3515 2.4.2",
            "the REFER has no Refer-To with a URI",
        )
    })?;
    if uri.scheme() != "cid" {
        let entry = request(&uri.to_string())?;
        // No signature covers a field, so a client with a CSK may only rejoin so (10.1.1.2.4.2).
        if client.association.is_some() && !is_session(context, &entry.uri) {
            return Err(no_called_party(
                "under protection, only a signed resource list names whom to call".into(),
            ));
        }
        return Ok(vec![entry]);
    }
    let Some(list) = refer
        .parts()
        .into_iter()
        .find(|part| part.is(resource_lists::MIME_TYPE))
    else {
        return Ok(Vec::new());
    };
    let named = uri.to_string().replace("%40", "@");
    let id = list
        .headers
        .get("Content-ID")
        .unwrap_or_default()
        .trim_matches(['<', '>']);
    if named.strip_prefix("cid:") != Some(id.trim_start_matches("cid:")) {
        deviations.note(
            "refer-to-cid",
            "RFC 2392 2",
            "the cid URL in Refer-To is not the Content-ID of the resource list",
        );
    }
    resource_lists::parse(&list.body, deviations)?
        .iter()
        .map(|text| request(text))
        .collect()
}

/// The bodies of a URI, which have encryption and signatures of their own (6.6.2.1, 6.6.3.1).
fn opened(client: &Client, entry: &Request) -> Result<Vec<Part>, Refusal> {
    let received = Received::new(entry.try_parts()?);
    Ok(match &client.association {
        Some(association) => association.open(&received)?,
        None => received.without_key()?,
    })
}

fn is_session(context: &Context, uri: &Uri) -> bool {
    matches!(
        context.address.resolve(uri, &context.services),
        Ok((_, Some(_)))
    )
}

fn fields(of_uri: Option<&Headers>, of_refer: &Headers) -> Headers {
    let mut fields = Headers::default();
    for name in CARRIED {
        fields.append(
            of_uri
                .filter(|own| own.contains(name))
                .unwrap_or(of_refer)
                .only(&[name]),
        );
    }
    // 11.1.1.2.2.1 spells it so, against RFC 5373.
    if fields.has("Answer-Mode", "Automatic") {
        fields.set("Answer-Mode", "Auto");
    }
    fields
}

/// The offer in the URI, or else the session's (6.3.2.1.4 steps 8 to 10, 6.4).
fn offer(
    stated: Option<Description>,
    terms: &Description,
    info: &Info,
) -> Result<Description, Refusal> {
    let is_stated = stated.is_some();
    let mut offer = stated.unwrap_or_else(|| terms.clone());
    offer.speech.formats = vec![speech_format(&offer)?.clone()];
    if let Some(control) = &mut offer.control {
        let params = &mut control.params;
        // The REFER's 200 comes too early to grant the floor: Floor Granted does.
        params.granted = false;
        params.no_floor_control &= !info.session_type().is_some_and(SessionType::is_group);
        params.implicit_request &= is_stated || !matches!(info.ambient(), Ok(Ambient::Remote));
        if params.implicit_request {
            // That 200 names it as mc_ssrc, and the controlling function takes what is offered.
            offer.speech.ssrc.get_or_insert_with(rand::random);
        }
    }
    Ok(offer)
}

/// The session's stream, with the key in the URI (TS 24.282 9.2.5.1.1 step 8).
fn data_offer(stated: Option<&Msrp>, terms: &Msrp, data: Communication) -> Msrp {
    let mut offer = data.shaped(terms.clone());
    offer.key_management = stated.and_then(|stated| stated.key_management.clone());
    offer
}

fn no_called_party(hint: String) -> Refusal {
    Refusal::new(403, CLAUSE, hint).with_warning(Warning::NO_CALLED_PARTY)
}
