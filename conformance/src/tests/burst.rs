//! A benchmark: the floor's response time, alone and beside a burst of CSK uploads. `scripts/bench-burst` runs it.

use std::{
    cell::Cell,
    env,
    future::pending,
    time::{Duration, Instant},
};

use mcx_media::floor::{Kind, Message};
use mcx_sip::{Method, Request};

use super::case;
use crate::{
    Case, Mode, Pixit, Protection,
    case::{Checked, Context, Outcome},
    procedures::{
        calls, floor,
        plan::{Plan, SessionType},
        preamble, provision,
    },
    ue::{AnswerMode::Automatic, Call, Status, Ue, bodies},
};

/// For each of two users.
const SIGN_ONS: usize = 150;
const IDLE_ROUNDS: usize = 500;

#[tokio::test]
#[ignore = "a benchmark, which needs the server of MCX_PIXIT"]
async fn floor_control_beside_a_burst_of_sign_ons() {
    let pixit = Pixit::read(env::var("MCX_PIXIT").unwrap().as_ref()).unwrap();
    let mode = Mode {
        protection: Protection::Required,
        layout: "single",
    };
    let case = Case {
        purposes: &[],
        ..case(|cx| Box::pin(async move { measure(&cx).await }))
    };
    assert_eq!(
        case.execute(pixit.into(), mode, pending()).await.reason(),
        None
    );
}

async fn measure(cx: &Context) -> Outcome {
    let users = &cx.pixit().users;
    let (provision, [a, b]) = provision::ready(cx, Automatic).await?;
    let c = preamble::registered(cx, "C", &users.c).await?;
    let x = preamble::registered(cx, "X", users.x.as_ref().unwrap()).await?;
    let [of_c, of_x] = [&c, &x].map(sign_ons);
    let plan = Plan::new(&provision, SessionType::Private, Automatic);
    let (talker, [listener]) = cx
        .given("A calls B", calls::establish(&plan, &a, [&b]))
        .await?;

    let alone = rounds(&talker, &listener, |done| done < IDLE_ROUNDS);
    report("alone", cx.step("A takes the floor", alone).await?);

    let (start, is_over) = (Instant::now(), Cell::new(false));
    let burst = async {
        let sent = tokio::try_join!(send(&c, of_c), send(&x, of_x));
        is_over.set(true);
        sent
    };
    let both = async { tokio::try_join!(burst, rounds(&talker, &listener, |_| !is_over.get())) };
    let (_, times) = cx
        .step("A takes the floor while C and X sign on", both)
        .await?;
    println!("{} sign-ons in {:.1?}", 2 * SIGN_ONS, start.elapsed());
    report("beside them", times);
    Ok(())
}

/// Each has a new CSK. They are made beforehand, so that the tester does not delay itself.
fn sign_ons(ue: &Ue) -> Vec<Request> {
    let sign_on = |_| {
        ue.retire_csk();
        let request = ue
            .request(Method::Publish, ue.psi())
            .with_header("Event", "poc-settings")
            .with_header("Expires", u32::MAX)
            .with_parts([
                ue.token_info(),
                bodies::settings(ue.client_id(), Some(Automatic), 0),
            ]);
        ue.protect(request).unwrap()
    };
    (0..SIGN_ONS).map(sign_on).collect()
}

async fn send(ue: &Ue, requests: Vec<Request>) -> Checked {
    for request in requests {
        ue.send_as_it_is(request).await?.has_status(200)?;
    }
    Ok(())
}

async fn rounds(
    talker: &Call,
    listener: &Call,
    goes_on: impl Fn(usize) -> bool,
) -> Checked<Vec<Duration>> {
    let mut times = Vec::new();
    while goes_on(times.len()) {
        tokio::time::sleep(Duration::from_millis(2)).await;
        let start = Instant::now();
        talker.media.send(Message::new(Kind::Request)).await?;
        talker.media.next(Kind::Granted).await?;
        times.push(start.elapsed());
        floor::taken(talker, &[listener]).await?;
        floor::release_idle(talker, &[listener]).await?;
    }
    Ok(times)
}

fn report(when: &str, mut times: Vec<Duration>) {
    times.sort();
    let [median, p99, most] = [50, 99, 100].map(|percent| times[(times.len() - 1) * percent / 100]);
    println!(
        "Floor Request to Floor Granted {when}, {} times: median {median:.0?}, 99th percentile {p99:.0?}, most {most:.0?}",
        times.len()
    );
}
