//! File distribution on the media plane (TS 24.282 10.2.5; TS 24.582 7).

mod later;

use super::{ACCEPTED, AUTO_RECEIVE, COMPLETED, REJECTED};
use crate::{
    case::{Case, Checked, Context, Expected, Outcome, ensure, equal},
    procedures::{
        At,
        data::{
            answer_the_rest,
            files::{Shared, is_mandatory},
            group_limit, message, sessions, within,
        },
        provision::{self, Provision},
    },
    ue::{
        AnswerMode, PATIENCE, Ue,
        data::{Description, FILE_TYPE, Incoming, Kind, Offer, Role, Session},
    },
};

pub(crate) const FD_MEDIA: Case = Case {
    id: "mcdata/fd-media",
    area: "mcdata",
    title: "File distribution over MSRP (TS 24.282 10.2.5, TS 24.582 7)",
    purposes: &[
        "The INVITE reaches the user, or the members of the group, with the file's description and signalling",
        "The file arrives identical, though BYE follows at once, and the recipients are released",
        "The sender is told of each acceptance, completed download and rejection",
        "The download of a small file is mandatory",
        "A file that its recipient defers is refused, or else is kept for that user to download",
        "A file for a user who is not signed on is refused, or else is kept for that user to download",
    ],
    run: |cx| Box::pin(run(cx)),
};

/// Many chunks, and several protected payloads.
const LENGTH: usize = 200_000;
/// The chunk size of RFC 4975 7.1.1, at which a client may well protect a file.
const PORTION: usize = 2048;

async fn run(cx: Context) -> Outcome {
    let named = ("data_limited", cx.pixit().groups.data_limited.as_ref());
    let mode = AnswerMode::Automatic;
    let (provision, ues) = provision::ready_in(&cx, named, ["A", "B", "C"], mode).await?;
    one_to_one(&cx, &ues).await?;
    group(&cx, &provision, &ues).await?;
    later::deferred(&cx, &ues).await?;
    later::absent(&cx, &ues[0]).await?;
    for ue in &ues {
        answer_the_rest(ue).await;
    }
    Ok(())
}

async fn one_to_one(cx: &Context, [a, b, _]: &[Ue; 3]) -> Outcome {
    let step = format!("A offers B a file of {LENGTH} octets, and B accepts");
    let (transfer, to) = cx
        .check(&[1], step, async {
            let transfer =
                Transfer::offer(Shared::new(a, b, LENGTH)?.in_portions(PORTION)?).await?;
            let (to, _) = transfer.invites(b).await?;
            sessions::joins(&to, Role::Active).await?;
            transfer.is_answered().await.map(|()| (transfer, to))
        })
        .await?;
    cx.check(
        &[3],
        "A is told of the acceptance",
        transfer.tells(ACCEPTED),
    )
    .await?;
    let step = "A sends the file and then BYE: it reaches B, who is released";
    cx.check(&[2], step, transfer.reaches(&[&to])).await?;
    cx.check(
        &[3],
        "A is told of the completed download",
        transfer.tells(COMPLETED),
    )
    .await?;

    let step = "B declines A's next file, and A's INVITE fails";
    let transfer = cx
        .check(&[1], step, async {
            let transfer = Transfer::offer(Shared::new(a, b, 5000)?).await?;
            transfer.invites(b).await?.0.decline();
            let status = transfer.from.final_response(PATIENCE).await?.status;
            ensure(status >= 400, "a failure", status).map(|()| transfer)
        })
        .await?;
    cx.check(&[3], "A is told of the rejection", transfer.tells(REJECTED))
        .await
}

async fn group(cx: &Context, provision: &Provision, [a, b, c]: &[Ue; 3]) -> Outcome {
    let limit = async { group_limit(provision, AUTO_RECEIVE) };
    let limit = cx
        .given("The group has a size for auto-receive", limit)
        .await?;
    let step = "A offers the group a small file, whose download is mandatory for B and C";
    let (transfer, to_b, to_c) = cx
        .check(&[1, 4], step, async {
            let transfer =
                Transfer::offer(Shared::new(a, &provision.group, within(a, limit))?).await?;
            let (to_b, to_c) = (transfer.invites(b).await?, transfer.invites(c).await?);
            is_mandatory(&to_b.1, true).and(is_mandatory(&to_c.1, true))?;
            sessions::joins(&to_b.0, Role::Active).await?;
            sessions::joins(&to_c.0, Role::Passive).await?;
            transfer
                .is_answered()
                .await
                .map(|()| (transfer, to_b.0, to_c.0))
        })
        .await?;
    transfer.from.set_chunk(100);
    let step = "It reaches both, who are released";
    cx.check(&[2], step, transfer.reaches(&[&to_b, &to_c]))
        .await?;
    cx.check(
        &[3],
        "A is told of two acceptances and two completed downloads",
        async {
            for kind in [ACCEPTED, ACCEPTED, COMPLETED, COMPLETED] {
                transfer.tells(kind).await?;
            }
            Ok(())
        },
    )
    .await?;

    let step = "A larger file leaves them the choice: B declines, and C accepts";
    let (transfer, to_c) = cx
        .check(&[1, 4], step, async {
            let transfer = Transfer::offer(Shared::new(a, &provision.group, limit + 1)?).await?;
            let (to_b, to_c) = (transfer.invites(b).await?, transfer.invites(c).await?);
            is_mandatory(&to_b.1, false).and(is_mandatory(&to_c.1, false))?;
            to_b.0.decline();
            sessions::joins(&to_c.0, Role::Active).await?;
            transfer.is_answered().await.map(|()| (transfer, to_c.0))
        })
        .await?;
    cx.check(
        &[2],
        "It reaches C, who is released",
        transfer.reaches(&[&to_c]),
    )
    .await?;
    cx.check(
        &[3],
        "A is told of a rejection, an acceptance and a completed download",
        async {
            for kind in [REJECTED, ACCEPTED, COMPLETED] {
                transfer.tells(kind).await?;
            }
            Ok(())
        },
    )
    .await
}

/// A file that has been offered.
struct Transfer {
    shared: Shared,
    offer: Offer,
    from: Session,
}

impl Transfer {
    async fn offer(shared: Shared) -> Checked<Self> {
        let offer = Offer::file(&shared.file, &shared.signalling);
        let from = shared.sender.offer_data(&offer).await?;
        Ok(Self {
            shared,
            offer,
            from,
        })
    }

    /// `ue` gets its INVITE (10.2.5.4.1, 10.2.5.4.3).
    async fn invites(&self, ue: &Ue) -> Checked<(Session, Incoming)> {
        let (session, incoming) = sessions::invited(ue, &self.from.ue, &self.offer).await?;
        self.shared
            .is_told(&incoming)
            .and_then(|()| {
                self.is_described(
                    &session,
                    &["file-selector", "file-date", "file-description"],
                )
            })
            .at("the INVITE", ue)?;
        Ok((session, incoming))
    }

    /// The sender gets 200 (10.2.5.4.2).
    async fn is_answered(&self) -> Checked {
        sessions::answered(&self.from, &self.offer).await?;
        self.is_described(&self.from, &["file-selector"])
            .at("the answer", &self.from.ue)
    }

    /// Holds if the server's SDP in `session` has these attributes as the sender gave them.
    fn is_described(&self, session: &Session, names: &[&str]) -> Checked {
        let (sent, came) = (
            Description::of(&self.from.invite.parts())?,
            session.remote()?,
        );
        let check = |name: &&str| equal(&format!("a={name}"), sent.get(name), came.get(name));
        names.iter().try_for_each(check)
    }

    /// The sender sends the file, and BYE on its last 200 (TS 24.582 7.1.2.1).
    async fn reaches(&self, recipients: &[&Session]) -> Checked {
        sessions::is_taken(&self.from, self.from.send_file(&self.shared.file).await)?;
        self.from.finish(true);
        for to in recipients {
            let check = async {
                let parts = to.receive(PATIENCE).await?;
                let file = parts.iter().find(|part| part.is(FILE_TYPE));
                self.shared
                    .is_whole(&to.ue, &file.expected(FILE_TYPE)?.body)
            };
            check.await.at("TS 24.582 7.3.3", &to.ue)?;
        }
        sessions::has_ended(&self.from).await?;
        sessions::are_released(recipients).await
    }

    /// The sender gets the notification that a participating function sends for its user (12.2.2.3).
    async fn tells(&self, kind: Kind) -> Checked {
        let ids = self.shared.signalling.ids;
        message(&self.from.ue, kind, ids, PATIENCE).await.map(drop)
    }
}
