//! A talker's turn, before listeners who are on the bearer and others who are not.

use tokio::time::sleep;

use crate::{
    case::Checked,
    procedures::{
        At,
        floor::{self, multicast, talkers::FRAMES},
        provision::Provision,
    },
    ue::{Burst, Call, QUIET, mbms::Subchannel},
};

/// Who gets floor messages and speech by which path. The talker is among them.
#[derive(Clone, Copy)]
pub(super) struct Audience<'a> {
    pub(super) bearer: &'a [&'a Subchannel<'a>],
    pub(super) unicast: &'a [&'a Call],
}

impl Audience<'_> {
    /// `talker` is granted the idle floor, is heard, and releases it.
    pub(super) async fn gives_a_turn(self, provision: &Provision, talker: &Call) -> Checked {
        self.grants(provision, talker).await?;
        self.hears(talker).await?;
        self.sees_release(talker).await
    }

    pub(super) async fn grants(self, provision: &Provision, talker: &Call) -> Checked {
        let others = Vec::from_iter(self.unicast.iter().copied().filter(is_not(talker)));
        floor::request_granted(provision, talker, &others).await?;
        multicast::taken(talker, self.bearer).await
    }

    /// `talker` sends a burst, which each of the others gets once, by its own path.
    pub(super) async fn hears(self, talker: &Call) -> Checked {
        let burst = talker.media.talk(FRAMES).await?;
        for call in self.unicast.iter().copied().filter(is_not(talker)) {
            call.media
                .hears(&burst)
                .await
                .at("speech by unicast", call)?;
        }
        self.has_on_the_bearer(talker, &burst).await
    }

    pub(super) async fn has_on_the_bearer(self, talker: &Call, burst: &Burst) -> Checked {
        for listener in self.bearer.iter().filter(|one| is_not(talker)(&one.call)) {
            listener
                .hears(burst)
                .await
                .at("speech on the bearer", listener)?;
        }
        self.has_no_copies().await
    }

    pub(super) async fn sees_release(self, talker: &Call) -> Checked {
        floor::release(talker).await?;
        floor::idle(self.unicast).await?;
        multicast::idle(self.bearer).await?;
        self.has_no_copies().await
    }

    /// Waits until the server has surely had the answers to its key downloads, and then forgets the copies.
    pub(super) async fn settles(self) {
        sleep(QUIET).await;
        self.forget_copies();
    }

    /// Forgets what came by unicast to those who are now on the bearer.
    pub(super) fn forget_copies(self) {
        for listener in self.bearer {
            multicast::forget_copies(listener.call);
            listener.call.media.forget_speech();
        }
    }

    /// Nothing more comes soon: no frame again on the bearer, and nothing of it by unicast.
    async fn has_no_copies(self) -> Checked {
        sleep(QUIET).await;
        for listener in self.bearer {
            multicast::has_no_copies(listener).await?;
        }
        Ok(())
    }
}

fn is_not(talker: &Call) -> impl Fn(&&Call) -> bool {
    move |call| !std::ptr::eq(*call, talker)
}
