//! MCVideo clients that a test drives with media of its own.

use std::{cell::Cell, time::Duration};

use mcx_media::rtp::Header;
use mcx_sip::Method;
use tokio::{sync::oneshot, time::sleep};

use super::{Mistake, Script, harness, play_with, scenario};
pub use crate::ue::{Payload, Track};
use crate::{
    Case, Mismatch, Pixit, Protection,
    case::{Checked, Context, Expected, LocalFuture},
    procedures::{
        calls, contents,
        extras::Extras,
        plan::{Floor, Plan, SessionType},
        provision::{self, Provision},
        video,
    },
    ue::{
        AnswerMode::Automatic,
        Call, PATIENCE, QUIET, Ue,
        bodies::Info,
        transmission::{Fields, Kind},
    },
};

/// Where a script gets its calls.
pub struct Studio(Context);

/// One client in a call.
pub struct Party(Call);

/// Runs `script` on the UEs' thread, which it must not block. Gives its result, or else why it failed.
pub fn play<T: Send + 'static>(
    pixit: Pixit,
    protection: Protection,
    script: impl AsyncFnOnce(&Studio) -> Result<T, Mismatch> + Send + 'static,
) -> Result<T, String> {
    let (done, mut result) = oneshot::channel();
    let script: Script = Box::new(|cx| {
        Box::pin(async move {
            let _ = done.send(script(&Studio(cx)).await?);
            Ok(())
        })
    });
    let run = |cx: Context| -> LocalFuture<_> {
        Box::pin(async move {
            let script =
                async { harness(&cx)?.script.take().expected("a script")?(cx.clone()).await };
            cx.step("The script runs", script).await
        })
    };
    let case = Case {
        area: "mcvideo",
        ..scenario("video", run)
    };
    let brief = (Mistake::None, Cell::new(Some(script)));
    let run = play_with(case, (pixit, None), protection, brief, || ());
    match run.reason() {
        Some(reason) => Err(reason),
        None => result.try_recv().map_err(|error| error.to_string()),
    }
}

impl Studio {
    /// A calls group A, and the next of B and C answer. Nobody transmits.
    pub async fn group_call<const N: usize>(&self) -> Result<[Party; N], Mismatch> {
        let (provision, ues) = self.ready::<N>().await?;
        let plan = &Plan::new(&provision, SessionType::Prearranged, Automatic);
        let (caller, callees) = ues.split_first().expected("a caller")?;
        let mut all = vec![calls::invite(plan, caller, &[]).await?];
        for callee in callees {
            all.push(calls::invited(plan, caller, callee).await?);
        }
        calls::complete(plan, &all[0], &Vec::from_iter(&all[1..])).await?;
        let parties = Vec::from_iter(all.into_iter().map(Party));
        parties.try_into().ok().expected("a call for each")
    }

    /// A calls the server, with these URI `elements` in its mcvideo-info. If it `transmits`, its implicit request is granted.
    pub async fn call_server(
        &self,
        session_type: &'static str,
        elements: &[(&'static str, &str)],
        transmits: bool,
    ) -> Result<Party, Mismatch> {
        let (provision, [a]) = self.ready().await?;
        let add = |info: Info, &(name, text)| info.uri(name, text);
        let extras = Extras::from(elements.iter().fold(a.info(), add));
        let plan = Plan::new(&provision, SessionType::Video(session_type), Automatic);
        let floor = if transmits {
            Floor::Requested
        } else {
            Floor::NotRequested
        };
        let plan = &plan.adding(&extras).with(floor);
        let call = calls::invite(plan, &a, &[]).await?;
        calls::complete(plan, &call, &[]).await?;
        Ok(Party(call))
    }

    async fn ready<const N: usize>(&self) -> Checked<(Provision, [Ue; N])> {
        let ready = provision::ready(&self.0, Automatic).await;
        ready.map_err(|_| {
            let failure = self.0.steps().pop().and_then(|step| step.mismatch);
            failure.unwrap_or_else(|| Mismatch::new("clients that are signed on", "none"))
        })
    }
}

impl Party {
    /// Its Transmission Request is granted, and the `others` are notified.
    pub async fn transmit(&self, others: &[&Self]) -> Result<(), Mismatch> {
        video::request_granted(&self.0, &calls_of(others)).await
    }

    /// It ends its transmission, and the `others` are told. Media that is still on its way may be lost.
    pub async fn end_transmission(&self, others: &[&Self]) -> Result<(), Mismatch> {
        video::end(&self.0, &calls_of(others)).await
    }

    /// It chooses the transmission of `transmitter`.
    pub async fn receive(&self, transmitter: &Self) -> Result<(), Mismatch> {
        video::receive(&self.0, &transmitter.0).await
    }

    /// Whether the server's SDP has agreed on SRTP.
    pub fn has_srtp(&self) -> Result<bool, Mismatch> {
        Ok(self.0.media.remote()?.is_secure())
    }

    /// It chooses the next transmission that it is notified of, such as the server's own.
    pub async fn receive_announced(&self) -> Result<(), Mismatch> {
        let stream = video::expect(&self.0, Kind::Notification, Fields::stream).await?;
        video::send(&self.0, Kind::ReceiveRequest, Fields::about(&stream)).await
    }

    /// Sends one RTP packet at once.
    pub async fn send(&self, track: Track, payload: &Payload) -> Result<(), Mismatch> {
        self.0.media.send_payload(track, payload).await
    }

    /// The next `count` packets from `transmitter`, or from anybody, in the order of their arrival. At most 4096 wait.
    pub async fn take(
        &self,
        track: Track,
        transmitter: Option<&Self>,
        count: usize,
    ) -> Result<Vec<(Header, Payload)>, Mismatch> {
        let stream = transmitter.map(|one| video::contents::stream(&one.0));
        let ssrc = stream.transpose()?.map(|stream| match track {
            Track::Audio => stream.audio_ssrc,
            Track::Video => stream.video_ssrc,
        });
        let mut packets = Vec::new();
        while packets.len() < count {
            packets.push(self.0.media.payload_from(track, ssrc).await?);
        }
        Ok(packets)
    }

    /// Holds if no media is left to take, and none comes soon.
    pub async fn gets_nothing(&self) -> Result<(), Mismatch> {
        sleep(QUIET).await;
        self.0.media.has_seen_nothing().await
    }

    /// Its PLI and its FIR reach `transmitter`, and none of the `others`.
    pub async fn ask_for_key_frames(
        &self,
        transmitter: &Self,
        others: &[&Self],
    ) -> Result<(), Mismatch> {
        video::key_frames(&self.0, &transmitter.0, &calls_of(others)).await
    }

    /// Holds once Transmission End Notify has come.
    pub async fn learns_of_an_end(&self, within: Duration) -> Result<(), Mismatch> {
        self.0.media.gets_control(Kind::EndNotify, within).await;
        video::expect(&self.0, Kind::EndNotify, |fields| fields.stream().map(drop)).await
    }

    /// The text of an element in the next INFO, which gets 200.
    pub async fn info(&self, element: &str) -> Result<String, Mismatch> {
        let (id, request) = self.0.asked(Method::Info, PATIENCE).await?;
        self.0.ue.respond(id, 200);
        let text = contents::info_package(&request)?.get(element);
        text.expected(format!("<{element}>"))
    }

    /// The access token of its sign-on.
    pub fn access_token(&self) -> String {
        self.0.ue.access_token()
    }

    /// Its BYE gets 200.
    pub async fn hang_up(&self) -> Result<(), Mismatch> {
        calls::release(&self.0, &[]).await.map(drop)
    }
}

fn calls_of<'a>(parties: &[&'a Party]) -> Vec<&'a Call> {
    parties.iter().map(|party| &party.0).collect()
}
