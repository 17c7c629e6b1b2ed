//! The check of the private call timer (TS 24.379 6.3.8.2, 11.1.1.4.1).

use mcx_sip::{Method, Request};
use tokio::time::timeout;

use crate::{
    case::{Checked, Context, Outcome},
    procedures::{
        calls, contents,
        provision::Provision,
        timing::{Due, LONGEST_WAIT, SAMPLE, skip_expiry},
    },
    ue::{Call, PATIENCE},
};

/// When a call with floor control must end, unless that is too far off to wait for.
pub(super) struct Limit(Option<Due>);

impl Limit {
    /// Call this just before the INVITE.
    pub(super) async fn start(cx: &Context, provision: &Provision) -> Outcome<Self> {
        let most = async { provision.private_call_timer("max-duration-with-floor-control") };
        let most = cx
            .given("The maximum duration of a private call can be read", most)
            .await?;
        Ok(Self(
            most.filter(|most| *most <= LONGEST_WAIT).map(Due::after),
        ))
    }

    /// Sees the call to its end, while the endless `activity` keeps the floor's timers from ending it.
    /// Gives the callee's BYE if the server ended it.
    pub(super) async fn ends(
        self,
        cx: &Context,
        calling: &Call,
        called: &Call,
        activity: impl Future<Output = Checked>,
    ) -> Outcome<Option<Request>> {
        let Some(due) = self.0 else {
            skip_expiry(cx, "the private call timer");
            cx.step(
                "The maximum duration is too long to wait for, and does not end the call early",
                async {
                    timeout(SAMPLE, activity).await.unwrap_or(Ok(()))?;
                    tokio::try_join!(calling.goes_on(), called.goes_on())
                },
            )
            .await?;
            cx.step(
                format!("{calling} hangs up, and {called} is released"),
                calls::release(calling, &[called]),
            )
            .await?;
            return Ok(None);
        };
        cx.step("Both are released at the maximum duration", async {
            tokio::select! {
                biased;
                bye = due.brings(async |within| calling.receives(Method::Bye, within).await) => contents::bye(&bye?)?,
                result = activity => result?,
            }
            let bye = called.receives(Method::Bye, PATIENCE).await?;
            contents::bye(&bye)?;
            Ok(Some(bye))
        })
        .await
    }
}
