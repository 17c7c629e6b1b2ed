//! The MESSAGE requests that create and remove a regroup (TS 24.379 16, F.7).

use std::time::Duration;

use mcx_documents::xml::Element;
use mcx_sip::{Part, Request, Response};
use mcx_types::GroupId;

use crate::{
    case::{Checked, Context, Expected, ensure, equal},
    ue::{
        ICSI, PATIENCE, QUIET, Status, Ue,
        bodies::{self, Info},
    },
};

const TYPE: &str = "application/vnd.3gpp.mcptt-regroup+xml";
const NS: &str = "urn:3gpp:ns:preconfiguredRegroup:1.0";
const GROUPS: [&str; 2] = ["groups-for-regroup", "group"];
const USERS: [&str; 2] = ["users-for-regroup", "user"];

#[derive(Clone)]
pub(super) struct Regroup {
    pub(super) id: GroupId,
    pub(super) preconfigured: GroupId,
    /// [`GROUPS`] or [`USERS`].
    kind: [&'static str; 2],
    members: Vec<String>,
}

impl Regroup {
    pub(super) fn of_groups(id: GroupId, preconfigured: &GroupId, groups: &[&GroupId]) -> Self {
        let members = groups.iter().map(ToString::to_string).collect();
        Self {
            id,
            preconfigured: preconfigured.clone(),
            kind: GROUPS,
            members,
        }
    }

    pub(super) fn of_users(id: GroupId, preconfigured: &GroupId, users: &[&Ue]) -> Self {
        let members = users.iter().map(|ue| ue.id().to_string()).collect();
        Self {
            id,
            preconfigured: preconfigured.clone(),
            kind: USERS,
            members,
        }
    }

    /// The same under another ID.
    pub(super) fn named(&self, id: GroupId) -> Self {
        Self { id, ..self.clone() }
    }

    /// `ue` asks for it (16.2.1.1, 16.3.1.1). Whatever the response, `remover` removes it when the case ends.
    pub(super) async fn create(&self, cx: &Context, ue: &Ue, remover: &Ue) -> Checked<Response> {
        let (regroup, remover) = (self.clone(), remover.clone());
        cx.clean_up(async move {
            let _ = regroup.remove(&remover).await;
        });
        let [list, item] = self.kind;
        let members = self.members.iter().map(|member| text(item, member));
        let source = text("preconfigured-group", self.preconfigured.as_str());
        let list = Element::new(NS, list).with_children(members);
        self.send(ue, "create", Some(source), Some(list)).await
    }

    /// 16.2.1.2.
    pub(super) async fn remove(&self, ue: &Ue) -> Checked<Response> {
        self.send(ue, "remove", None, None).await
    }

    /// `creator` gets 200, and each of `members` is told.
    pub(super) async fn is_created(&self, cx: &Context, creator: &Ue, members: &[&Ue]) -> Checked {
        let request = async { self.create(cx, creator, creator).await?.has_status(200) };
        tokio::try_join!(request, self.is_announced(members)).map(drop)
    }

    /// Each of `members` learns of the creation (16.2.2.4, 16.3.2.4).
    pub(super) async fn is_announced(&self, members: &[&Ue]) -> Checked {
        for ue in members {
            let params = self.notice(ue, "create").await?;
            let source = value(&params, &["preconfig-group-id", "preconfigured-group"])?;
            equal("<preconfigured-group>", self.preconfigured.as_str(), source)?;
            let [list, item] = self.kind;
            let listed = params
                .child(NS, list)
                .expected(format!("<{list}> at {ue}"))?;
            let came = Vec::from_iter(
                listed
                    .children(NS, item)
                    .map(|one| one.text().trim().to_owned()),
            );
            // A participating function is told only of the users whom it serves (16.3.3.1).
            let own = [ue.id().to_string()];
            let (least, other) = match self.kind {
                USERS => (&own[..], GROUPS),
                _ => (&self.members[..], USERS),
            };
            let fits = least.iter().all(|one| came.contains(one))
                && came.iter().all(|one| self.members.contains(one));
            ensure(
                fits,
                format!("{:?} in <{list}> at {ue}", self.members),
                format!("{came:?}"),
            )?;
            lacks(&params, other, ue)?;
        }
        Ok(())
    }

    /// `remover` gets 200, and each of `members` is told (16.2.2.5).
    pub(super) async fn is_removed(&self, remover: &Ue, members: &[&Ue]) -> Checked {
        let request = async { self.remove(remover).await?.has_status(200) };
        let notices = async {
            for ue in members {
                let params = self.notice(ue, "remove").await?;
                lacks(&params, GROUPS, ue).and(lacks(&params, USERS, ue))?;
            }
            Ok(())
        };
        tokio::try_join!(request, notices).map(drop)
    }

    /// The schema demands `<preconfig-group-id>` in a removal too, where it stays empty.
    async fn send(
        &self,
        ue: &Ue,
        action: &str,
        source: Option<Element>,
        list: Option<Element>,
    ) -> Checked<Response> {
        let id = text("mcptt-regroup-uri", self.id.as_str());
        let params = Element::new(NS, "mcpttregroup-Params")
            .with_child(Element::new(NS, "preconfig-group-id").with_children(source))
            .with_child(Element::new(NS, "mcptt-regroup-uri").with_child(id))
            .with_children(list)
            .with_child(text("regroup-action", action));
        let body = Element::new(NS, "mcpttregroup").with_child(params);
        let info = Info::new().string("mcptt-client-id", ue.client_id());
        let mut message = ue.new_message([info.part(), Part::new(TYPE, body.to_document())]);
        message
            .headers
            .push("Accept-Contact", "*;+g.3gpp.mcptt;require;explicit");
        ue.send(message).await
    }

    /// The `<mcpttregroup-Params>` of the next notification, which must be of `action` on this regroup.
    async fn notice(&self, ue: &Ue, action: &str) -> Checked<Element> {
        let message = next(ue, PATIENCE)
            .await
            .expected(format!("a MESSAGE about the regroup at {ue}"))?;
        let (headers, parts) = (&message.headers, message.parts());
        let tags = headers.feature_tags("Accept-Contact");
        ensure(
            tags.has("g.3gpp.mcptt") && tags.has_icsi(ICSI),
            format!("both feature tags in Accept-Contact at {ue}"),
            Vec::from_iter(headers.all("Accept-Contact")).join(", "),
        )?;
        headers
            .asserted_identity()
            .expected("P-Asserted-Identity")?;
        Info::of(&parts)?;
        let root = bodies::xml(&parts, TYPE, NS, "mcpttregroup")?;
        let params = root
            .child(NS, "mcpttregroup-Params")
            .expected("<mcpttregroup-Params>")?;
        equal(
            "<regroup-action>",
            action,
            value(params, &["regroup-action"])?,
        )?;
        let id = value(params, &["mcptt-regroup-uri"; 2])?;
        equal("<mcptt-regroup-uri>", self.id.as_str(), id)?;
        Ok(params.clone())
    }
}

/// Holds if no MESSAGE about a regroup has come to `ue`, or comes soon.
pub(super) async fn is_not_told(ue: &Ue) -> Checked {
    let expected = format!("no MESSAGE about a regroup at {ue}");
    ensure(next(ue, QUIET).await.is_none(), expected, "one")
}

/// The next MESSAGE about a regroup. It has had its 200, as have the others before it.
async fn next(ue: &Ue, within: Duration) -> Option<Request> {
    loop {
        let (id, message) = ue.message(within).await.ok()?;
        ue.respond(id, 200);
        if message.parts().iter().any(|part| part.is(TYPE)) {
            return Some(message);
        }
    }
}

fn lacks(params: &Element, [list, _]: [&str; 2], ue: &Ue) -> Checked {
    ensure(
        params.child(NS, list).is_none(),
        format!("no <{list}> at {ue}"),
        "one",
    )
}

fn value(params: &Element, path: &[&str]) -> Checked<String> {
    let element = params
        .path(NS, path)
        .expected(format!("<{}>", path.join("><")))?;
    Ok(element.text().trim().to_owned())
}

fn text(name: &'static str, text: &str) -> Element {
    Element::new(NS, name).with_text(text)
}
