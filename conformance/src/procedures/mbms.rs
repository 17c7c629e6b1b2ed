//! The steps that the MBMS cases share, with the contents of TS 104 147-1 6.4.1.3.3.

use std::{cell::Cell, rc::Rc, time::Instant};

use mcx_documents::xml::Element;
use mcx_keys::mikey;
use mcx_sip::Request;
use mcx_types::{GroupId, Service};
use serde_json::{Value, json};

use super::{At, contents, messages};
use crate::{
    case::{Checked, Context, Expected, Outcome, ensure, equal},
    operator::{self, Step},
    ue::{
        Call, PATIENCE, QUIET, SDP_TYPE, Status, Ue,
        bodies::Info,
        mbms::{self, Bearer, Mapping, Musik, Notice, Report, Subchannel, child, usage_type},
    },
};

/// The MBMS service ID of table 6.4.1.3.3-3, in the test network 001 01.
const TMGI: &str = "0F0F0F00F110";

/// A bearer that the case has made the server activate. It does not outlast the case.
pub(crate) struct Activation {
    cx: Context,
    tmgi: String,
    is_active: Rc<Cell<bool>>,
}

/// A precondition of every MBMS case. One bearer serves all its listeners alike, so none can differ from the rest.
pub(crate) async fn is_usable(cx: &Context) -> Outcome {
    let tester = &cx.pixit().tester;
    let is_alike = match cx.is_protected() {
        true => ensure(tester.clear_users.is_empty(), "no clear_users", "some"),
        false => Ok(()),
    };
    cx.given("The UEs can read the server's bearers", async { is_alike })
        .await
}

impl Activation {
    /// With `min_listeners` above 0, the server itself is to map a conversation that so many can hear.
    pub(crate) async fn new(cx: &Context, musik: Musik, min_listeners: usize) -> Outcome<Self> {
        let tester = &cx.pixit().tester;
        let mut settings = tester.mbms_bearer.clone();
        let own = [
            ("qci", json!(qci(cx.service()))),
            ("service_areas", json!([0])),
            ("musik", json!(musik.as_str())),
            ("min_listeners", json!(min_listeners)),
            ("protected", json!(cx.is_protected())),
        ];
        settings.extend(own.map(|(key, value)| (key.to_owned(), value)));
        if cx.service() != Service::Mcptt {
            settings.insert("service".to_owned(), json!(cx.service()));
        }
        let activation = Self {
            cx: cx.clone(),
            tmgi: tester.mbms_tmgi.as_deref().unwrap_or(TMGI).to_owned(),
            is_active: Rc::new(true.into()),
        };
        let (own, tmgi) = (cx.clone(), activation.tmgi.clone());
        let is_active = activation.is_active.clone();
        cx.clean_up(async move {
            if is_active.get() {
                operator::tidy_up(&own, Step::DeactivateBearer { tmgi: &tmgi }).await;
            }
        });
        let (tmgi, settings) = (&activation.tmgi, &Value::from(settings).to_string());
        operator::make(cx, Step::ActivateBearer { tmgi, settings }).await?;
        Ok(activation)
    }

    pub(crate) async fn use_mbms(&self, group: &GroupId) -> Outcome {
        let tmgi = &self.tmgi;
        operator::make(&self.cx, Step::UseMbms { group, tmgi }).await
    }

    pub(crate) async fn use_unicast(&self, group: &GroupId) -> Outcome {
        operator::make(&self.cx, Step::UseUnicast { group }).await
    }

    pub(crate) async fn end(&self) -> Outcome {
        operator::make(&self.cx, Step::DeactivateBearer { tmgi: &self.tmgi }).await?;
        self.is_active.set(false);
        Ok(())
    }

    /// `ue` gets the announcement (tables 6.4.1.3.3-1 to -4).
    pub(crate) async fn is_announced(&self, ue: &Ue) -> Checked<Bearer> {
        let notice = Notice::Announcement(self.tmgi.clone());
        let message = ue.mbms_notice(&notice, PATIENCE).await;
        message
            .and_then(|message| announced(ue, &message, &self.tmgi))
            .at("the announcement", ue)
    }
}

/// That of table 6.4.1.3.3-3, or of TS 37.579-6 table 6.8.1.3.3-8.
fn qci(service: Service) -> u8 {
    match service {
        Service::Mcvideo => 67,
        _ => 65,
    }
}

fn announced(ue: &Ue, message: &Request, tmgi: &str) -> Checked<Bearer> {
    let announcement = announces(ue, message, tmgi)?;
    let areas = announcement.descendants();
    let areas = areas.filter(|one| one.is(&announcement.name.namespace, "mbms-service-area-id"));
    let areas = Vec::from_iter(areas.map(|one| u32::from_str_radix(one.text().trim(), 16).ok()));
    equal("the service areas", [Some(0)], areas)?;
    let parts = message.parts();
    let sdp = parts.iter().find(|part| part.is(SDP_TYPE));
    let disposition = sdp
        .expected("an SDP body")?
        .headers
        .word("Content-Disposition");
    equal("Content-Disposition", Some("render"), disposition)?;
    let bearer = Bearer::announced(ue, message, tmgi)?;
    bearer.description().leaves_media_open(ue.service())?;
    Ok(bearer)
}

/// What an announcement and a cancellation have in common.
fn announces(ue: &Ue, message: &Request, tmgi: &str) -> Checked<Element> {
    contents::message(ue, message)?;
    messages::tells(ue, message, &Info::new())?;
    Info::of(&message.parts())?.lacks("calling-user-id")?;
    let announcement = mbms::announcement(ue.service(), message, tmgi)?;
    let came = child(&announcement, "QCI").expected("<QCI>")?;
    equal("<QCI>", Ok(qci(ue.service())), came.text().trim().parse())?;
    Ok(announcement)
}

/// The UE gets the cancellation (tables 6.4.1.3.3-20 and -21), and stops listening.
pub(crate) async fn is_cancelled(bearer: &Bearer) -> Checked {
    let check = async {
        let (ue, notice) = (bearer.ue(), Notice::Cancellation(bearer.tmgi().to_owned()));
        let message = ue.mbms_notice(&notice, PATIENCE).await?;
        bearer.is_source_of(&message)?;
        let cancellation = announces(ue, &message, bearer.tmgi())?;
        ensure(child(&cancellation, "GPMS").is_none(), "no <GPMS>", "one")?;
        let has_sdp = message.parts().iter().any(|part| part.is(SDP_TYPE));
        ensure(!has_sdp, "no SDP", "an SDP body")
    };
    bearer.leave_coverage();
    check.await.at("the cancellation", bearer)
}

/// The UE gets a MuSiK that serves `group` (tables 6.4.1.3.3-15 and -16).
pub(crate) async fn is_keyed(bearer: &Bearer, kind: Musik, group: &GroupId) -> Checked {
    let check = async {
        let ue = bearer.ue();
        let message = ue.mbms_notice(&Notice::Download(kind), PATIENCE).await?;
        contents::key_download(ue, &message)?;
        bearer.is_source_of(&message)?;
        for part in message.parts() {
            let is_listed = part.is(&usage_type(ue.service())) || part.is(mikey::MIME_TYPE);
            ensure(
                is_listed,
                "only usage information and MIKEY",
                &part.content_type,
            )?;
        }
        let groups = mbms::download(ue.service(), &message, kind)?;
        let serves =
            matches!(kind, Musik::Default) || groups.iter().any(|one| one == group.as_str());
        ensure(serves, format!("<group> {group}"), format!("{groups:?}"))?;
        bearer.take_musik(&message)
    };
    check.await.at("the MuSiK download", bearer)
}

/// A UE that has had the MuSiK takes it again if it comes soon. The server need not repeat it.
pub(crate) async fn takes_any_musik(bearer: &Bearer) -> Checked {
    let notice = Notice::Download(Musik::Explicit);
    match bearer.ue().mbms_notice(&notice, QUIET).await {
        Ok(message) => bearer.take_musik(&message),
        Err(_) => Ok(()),
    }
}

/// The server takes a report with 200.
pub(crate) async fn report(bearer: &Bearer, report: Report<'_>) -> Checked {
    let response = bearer.report_on(bearer.tmgi(), report).await;
    let ok = response.and_then(|one| one.has_status(200));
    ok.map(drop).at("the response to its report", bearer)
}

/// The UE joins the general purpose subchannel, and says so (table 6.4.1.3.3-8).
pub(crate) async fn enter(bearer: &Bearer) -> Checked {
    bearer.enter_coverage()?;
    report(bearer, Report::General(true)).await
}

/// The UE loses the bearer, and says so (table 6.4.1.3.3-24).
pub(crate) async fn leave(bearer: &Bearer) -> Checked {
    bearer.leave_coverage();
    report(bearer, Report::General(false)).await
}

/// Map Group To Bearer comes on the general purpose subchannel. Gives also when.
pub(crate) async fn is_mapped(bearer: &Bearer, group: &GroupId) -> Checked<(Mapping, Instant)> {
    let mapped = bearer.mapped(group, PATIENCE).await;
    mapped
        .and_then(|mapped| mapped.expected(format!("Map Group To Bearer in {PATIENCE:?}")))
        .at("the general purpose subchannel", bearer)
}

/// The UE joins the conversation's subchannel, and says so (table 6.4.1.3.3-13).
pub(crate) async fn listen<'a>(
    bearer: &Bearer,
    call: &'a Call,
    mapping: Mapping,
) -> Checked<Subchannel<'a>> {
    let subchannel = Subchannel::join(bearer, call, mapping)?;
    report(bearer, Report::Session(&call.identity()?, true)).await?;
    Ok(subchannel)
}

/// All that a UE in coverage does when its call's conversation is mapped, with an explicit MuSiK.
pub(crate) async fn follow<'a>(
    bearer: &Bearer,
    call: &'a Call,
    group: &GroupId,
) -> Checked<Subchannel<'a>> {
    let (mapping, _) = is_mapped(bearer, group).await?;
    let subchannel = listen(bearer, call, mapping).await?;
    is_keyed(bearer, Musik::Explicit, group).await?;
    Ok(subchannel)
}

/// Unmap Group To Bearer comes. TS 24.380 sends it on the conversation's subchannel, and TS 104 147-1 on the general purpose one.
pub(crate) async fn is_unmapped(subchannel: &Subchannel<'_>, group: &GroupId) -> Checked {
    let came = tokio::select! {
        came = subchannel.bearer.unmapped(group, PATIENCE) => came,
        came = subchannel.unmapped(group, PATIENCE) => came.map(|time| time.is_some()),
    };
    let nothing = format!("nothing in {PATIENCE:?}");
    came.and_then(|came| ensure(came, "Unmap Group To Bearer", nothing))
        .at("the bearer", subchannel)
}

/// The UE leaves the conversation's subchannel, and says so (table 6.4.1.3.3-18).
pub(crate) async fn stop_listening(subchannel: Subchannel<'_>) -> Checked {
    let (bearer, session) = (subchannel.bearer.clone(), subchannel.call.identity()?);
    drop(subchannel);
    report(&bearer, Report::Session(&session, false)).await
}
