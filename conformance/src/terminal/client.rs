//! A terminal while it is signed on: it takes orders, and what comes outside its calls.

use std::{rc::Rc, time::Duration};

use mcx_keys::{Purpose, mikey};
use mcx_sip::{Event as SipEvent, Method, Request, RequestId, SessionId};
use mcx_types::Service;
use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{sleep_until, timeout},
};

use super::{
    Dial, Event, Life, News, ORDERS, Order, Report, User,
    account::Account,
    call::{CallOrder, Line},
    data::{Courier, Outgoing},
    event::{cause, describe},
    groups::Groups,
};
use crate::{
    case::{Checked, Context, Expected},
    ue::{
        Call, Location, LocationOrder, Reason, Status, bodies::Info, keyed_group, location_info,
        session_of,
    },
};

const MAX_CALLS: usize = 4;
/// Each may hold a file in memory.
const MAX_TRANSFERS: usize = 16;
/// Beyond this, messages get no notification and no echo.
const MAX_TASKS: usize = 1024;
const HANG_UP_BOUND: Duration = Duration::from_secs(1);
/// Besides the one in use: a NOTIFY under the last may be on its way.
const EARLIER_CSKS: usize = 1;

pub(super) struct Client {
    account: Account,
    groups: Groups,
    report: Report,
    /// The newest comes last.
    calls: Vec<(SessionId, mpsc::Sender<CallOrder>)>,
    tasks: JoinSet<()>,
    courier: Rc<Courier>,
    /// The data that is to be sent back.
    echoes: mpsc::UnboundedReceiver<Outgoing>,
}

impl Client {
    pub(super) async fn sign_on(cx: &Context, user: &User, life: &Life) -> Result<Self, String> {
        let (settings, report) = (&life.settings, &life.report);
        let mut account = Account::sign_on(cx, user, life).await?;
        let mut groups = Groups::new(settings.groups.clone(), settings.protection, report.clone());
        groups.mend(&mut account).await;
        let protected = account.ue.keys().is_some();
        report(Event::SignedOn { protected });
        let (courier, echoes) = Courier::new(&account, life);
        Ok(Self {
            courier,
            echoes,
            account,
            groups,
            report: report.clone(),
            calls: Vec::new(),
            tasks: JoinSet::new(),
        })
    }

    /// Runs until the server has lost it, and says how that showed.
    pub(super) async fn serve(&mut self, life: &mut Life) -> String {
        let ue = self.account.ue.clone();
        loop {
            if let Some(fault) = self.account.cx.take_fault() {
                self.trouble("cannot read a message", Err(fault));
            }
            self.calls.retain(|(_, orders)| !orders.is_closed());
            let calls = &self.calls;
            let is_free = |event: &SipEvent| match session_of(event) {
                Some(session) => calls.iter().all(|(own, _)| *own != session),
                None => !matches!(event, SipEvent::Response { .. }),
            };
            tokio::select! {
                event = ue.next_event(is_free) => self.handle(event, life).await,
                Some(order) = life.orders.recv() => self.obey(order, life).await,
                Some(echo) = self.echoes.recv() => self.send(echo).await,
                Some(_) = self.tasks.join_next() => {}
                () = sleep_until(self.account.next_deadline().into()) => {
                    // A task may be about to take its response.
                    if self.tasks.is_empty() {
                        ue.forget_responses();
                    }
                    if let Err(cause) = self.account.refresh().await {
                        return cause;
                    }
                    self.groups.mend(&mut self.account).await;
                }
            }
        }
    }

    /// Each call then tells of its end, even if the server does not answer.
    pub(super) async fn leave_calls(mut self) {
        self.hang_up();
        let all = async { while self.tasks.join_next().await.is_some() {} };
        let _ = timeout(HANG_UP_BOUND, all).await;
        self.tasks.shutdown().await;
    }

    async fn obey(&mut self, order: Order, life: &mut Life) {
        match (order, self.calls.last()) {
            (Order::Call(dial), _) => self.dial(dial, life).await,
            (Order::Talk(content), Some((_, newest))) => {
                let _ = newest.try_send(CallOrder::Talk(content));
            }
            (Order::Talk(_), None) => {
                (self.report)(Event::Note("cannot talk: it is in no call".to_owned()));
            }
            (Order::HangUp, _) => self.hang_up(),
            (Order::Send(parcel), _) => self.send(parcel.into()).await,
        }
    }

    fn hang_up(&self) {
        for (_, orders) in &self.calls {
            let _ = orders.try_send(CallOrder::HangUp);
        }
    }

    async fn dial(&mut self, dial: Dial, life: &mut Life) {
        let mut line = Line::new(life, News::Outgoing(dial.describe()));
        if self.calls.len() == MAX_CALLS {
            return line.fail(format!("it is in {MAX_CALLS} calls already"));
        }
        let protection = life.settings.protection;
        match dial
            .send(
                &mut self.account,
                &mut self.groups,
                protection,
                life.formats,
            )
            .await
        {
            Ok(dialled) => {
                line.peer = dial.target.user().map(ToString::to_string);
                (line.content, line.all_clear) = (dial.content, dialled.all_clear);
                self.run(line, dialled.call);
            }
            Err(why) => line.fail(why),
        }
    }

    async fn answer(&mut self, session: SessionId, invite: Request, life: &mut Life) {
        let ue = self.account.ue.clone();
        let info = Info::of(&invite.parts()).unwrap_or_default();
        let description = describe(&info);
        if !life.settings.answers {
            ue.reject(session, 486, "the user takes no calls");
            return (self.report)(Event::Note(format!(
                "is busy for an incoming {description}"
            )));
        }
        let mut line = Line::new(life, News::Incoming(description));
        if self.calls.len() == MAX_CALLS {
            ue.reject(session, 486, "the user is in too many calls");
            return line.fail(format!("it is in {MAX_CALLS} calls already"));
        }
        if info.get("calling-group-id").is_none() {
            line.peer = info.get("calling-user-id");
        }
        line.content.clone_from(&life.settings.greeting);
        let take = async {
            if let Some(group) = keyed_group(&invite).filter(|_| ue.keys().is_some()) {
                self.groups.key(&ue, &group).await?;
            }
            ue.take_invitation(session, invite).await
        };
        match take.await {
            Ok(call) => {
                line.answer(&call);
                self.run(line, call);
            }
            Err(mismatch) => {
                let why = cause(mismatch);
                ue.reject(session, 488, &why);
                line.fail(why);
            }
        }
    }

    fn run(&mut self, line: Line, call: Call) {
        let (orders, taken) = mpsc::channel(ORDERS);
        self.calls.push((call.session(), orders));
        self.tasks.spawn_local(line.run(call, taken));
    }

    async fn send(&mut self, outgoing: Outgoing) {
        let (is_busy, (orders, taken)) = (self.is_busy(), mpsc::channel(ORDERS));
        let own = (&mut self.account, &mut self.groups);
        if let Some((task, session)) = self.courier.send(own, outgoing, is_busy, taken).await {
            self.calls.extend(session.map(|session| (session, orders)));
            self.tasks.spawn_local(task);
        }
    }

    async fn answer_data(&mut self, session: SessionId, invite: Request) {
        let (is_busy, (orders, taken)) = (self.is_busy(), mpsc::channel(ORDERS));
        let own = (&mut self.account, &mut self.groups);
        let invited = self.courier.invited(own, (session, invite), is_busy, taken);
        if let Some(task) = invited.await {
            self.calls.push((session, orders));
            self.tasks.spawn_local(task);
        }
    }

    async fn take_data(&mut self, message: &Request) {
        let is_busy = self.is_busy();
        let own = (&mut self.account, &mut self.groups);
        let task = self.courier.take(own, message, is_busy).await;
        if let Some(task) = task.filter(|_| self.tasks.len() < MAX_TASKS) {
            self.tasks.spawn_local(task);
        }
    }

    fn is_busy(&mut self) -> bool {
        while self.tasks.try_join_next().is_some() {}
        self.tasks.len() >= MAX_TRANSFERS
    }

    async fn handle(&mut self, event: SipEvent, life: &mut Life) {
        let ue = self.account.ue.clone();
        if let Some((id, order, message)) = LocationOrder::in_event(ue.service(), &event) {
            ue.respond(id, 200);
            if order == LocationOrder::Request {
                let reported = self.report_location(message).await;
                self.trouble("cannot report its location", reported);
            }
            return;
        }
        match event {
            SipEvent::Invited {
                session, request, ..
            } => match ue.service() {
                Service::Mcdata => self.answer_data(session, request).await,
                _ => self.answer(session, request, life).await,
            },
            SipEvent::Request { id, request, .. } => match request.method {
                Method::Message => self.take_message(id, &request).await,
                Method::Options => ue.respond(id, 200),
                _ => ue.respond(id, 501),
            },
            SipEvent::SessionRequest { id, .. } => ue.respond(id, 481),
            SipEvent::Subscribe { subscription, .. } => ue.reject_subscription(subscription, 489),
            other => self.groups.handle(&mut self.account, &other).await,
        }
    }

    /// A CSK download (TS 24.379 7.2.5), MCData, or something that a user would only read, such as an emergency alert.
    async fn take_message(&mut self, id: RequestId, message: &Request) {
        let (ue, parts) = (self.account.ue.clone(), message.parts());
        let download = parts.iter().find(|part| part.is(mikey::MIME_TYPE));
        let is_csk = |body| {
            mikey::Message::parse(body)
                .is_ok_and(|one| one.key_id().purpose() == Some(Purpose::Csk))
        };
        let (Some(keys), Some(part)) = (ue.keys(), download.filter(|one| is_csk(&one.body))) else {
            ue.respond(id, 200);
            return self.take_data(message).await;
        };
        match keys.open(&part.body, Purpose::Csk, &[ue.psi().as_str()]) {
            Ok(received) => {
                keys.change_csk(received.key, None);
                keys.keep_earlier_csks(EARLIER_CSKS);
                ue.respond(id, 200);
                (self.report)(Event::Note("has a new CSK from the server".to_owned()));
                self.groups.resubscribe(&mut self.account).await;
            }
            Err(mismatch) => {
                ue.respond(id, 403);
                self.trouble("cannot take a new CSK", Err(mismatch));
            }
        }
    }

    /// TS 24.379 13.3.3, 13.3.4.2.
    async fn report_location(&self, request: &Request) -> Checked {
        let ue = &self.account.ue;
        let root = location_info(ue.service(), &request.parts())?;
        let id = root
            .child(&root.name.namespace, "Request")
            .and_then(|request| request.attribute("RequestId"));
        let report =
            Location::ORIGIN.report(ue.service(), Reason::Request(id.expected("a RequestId")?));
        let mut message = ue.new_message([report]);
        message.uri = request.headers.asserted_identity().unwrap_or(message.uri);
        ue.send(message).await?.has_status(200)?;
        (self.report)(Event::Note("has reported its location".to_owned()));
        Ok(())
    }

    fn trouble(&self, what: &str, result: Checked) {
        if let Err(mismatch) = result {
            (self.report)(Event::Note(format!("{what}: {}", cause(mismatch))));
        }
    }
}
