use std::{
    future::{pending, ready},
    time::Duration,
};

use mcx_trace::{Direction, Message, Protocol, Transport};
use tokio::time::sleep;

use super::{MODE, case, execute, pixit};
use crate::{
    Run,
    Verdict::{self, Fail, Inconclusive, Pass},
    case::{Context, equal},
};

fn verdicts(run: &Run) -> (Verdict, Vec<Verdict>) {
    (
        run.verdict(),
        run.purposes().map(|(_, verdict)| verdict).collect(),
    )
}

/// Registers a clean-up that leaves `mark` in the capture.
fn mark_at_the_end(cx: &Context, mark: &'static str) {
    let tap = cx.tap().clone();
    cx.clean_up(async move {
        tap.message(Message::new(
            Direction::Out,
            Protocol::Sip,
            Transport::Udp,
            mark,
        ));
    });
}

fn marks(run: &Run) -> Vec<&[u8]> {
    run.capture
        .messages
        .iter()
        .map(|message| &message.bytes[..])
        .collect()
}

#[tokio::test]
async fn a_case_passes_when_every_purpose_was_checked() {
    let run =
        execute(|cx| Box::pin(async move { cx.check(&[1, 2], "1", ready(Ok(()))).await })).await;
    assert_eq!(
        (verdicts(&run), run.reason()),
        ((Pass, vec![Pass, Pass]), None)
    );
}

#[tokio::test]
async fn a_purpose_without_a_step_does_not_pass() {
    let run = execute(|cx| Box::pin(async move { cx.check(&[1], "1", ready(Ok(()))).await })).await;
    assert_eq!(verdicts(&run), (Inconclusive, vec![Pass, Inconclusive]));
    assert_eq!(run.reason().unwrap(), "no step checked test purpose 2");
    assert_eq!(
        execute(|_| Box::pin(ready(Ok(())))).await.verdict(),
        Inconclusive
    );
}

#[tokio::test]
async fn a_failure_names_its_step_and_leaves_unfinished_purposes_open() {
    let run = execute(|cx| {
        Box::pin(async move {
            cx.check(&[1], "1: INVITE", ready(Ok(()))).await?;
            cx.check(&[2], "2: answer", ready(equal("status", 200, 403)))
                .await?;
            cx.check(&[1], "3: BYE", ready(Ok(()))).await
        })
    })
    .await;
    assert_eq!(verdicts(&run), (Fail, vec![Inconclusive, Fail]));
    assert_eq!(
        run.reason().unwrap(),
        "step \"2: answer\": expected status 200; came 403"
    );
}

#[tokio::test]
async fn a_failure_that_the_case_ignores_still_counts() {
    let run = execute(|cx| {
        Box::pin(async move {
            let _ = cx.step("1", ready(equal("status", 200, 403))).await;
            cx.check(&[1, 2], "2", ready(Ok(()))).await
        })
    })
    .await;
    assert_eq!(run.verdict(), Fail);
}

#[tokio::test]
async fn an_unmet_precondition_is_inconclusive() {
    let run =
        execute(|cx| Box::pin(async move { cx.given("sign-on", ready(equal("", 1, 2))).await }))
            .await;
    assert_eq!(verdicts(&run), (Inconclusive, vec![Inconclusive; 2]));
}

#[tokio::test(start_paused = true)]
async fn a_case_that_hangs_is_broken_off_and_cleaned_up() {
    let hanging = case(|cx| {
        Box::pin(async move {
            mark_at_the_end(&cx, "first");
            cx.clean_up(pending());
            mark_at_the_end(&cx, "second");
            cx.check(&[1, 2], "1", pending()).await
        })
    });
    for (signal_s, why) in [(1, "a signal"), (1000, "the time bound of 300s")] {
        let run = hanging
            .execute(pixit(), MODE, async {
                sleep(Duration::from_secs(signal_s)).await;
                "a signal"
            })
            .await;
        assert_eq!(run.verdict(), Inconclusive);
        assert_eq!(
            run.reason().unwrap(),
            format!("step \"1\" was broken off by {why}")
        );
        assert_eq!(marks(&run), [b"second".as_slice(), b"first"]);
    }
}

#[tokio::test]
async fn a_panic_is_inconclusive_and_cleaned_up() {
    let run = execute(|cx| {
        Box::pin(async move {
            mark_at_the_end(&cx, "done");
            cx.check(&[1, 2], "1", ready(Ok(()))).await?;
            panic!("on purpose")
        })
    })
    .await;
    assert_eq!(
        (run.verdict(), marks(&run)),
        (Inconclusive, vec![b"done".as_slice()])
    );
}

#[test]
fn a_star_matches_any_text_and_nothing_else_is_special() {
    let case = case(|_| Box::pin(pending()));
    for glob in [
        "*",
        "**",
        "spec-1/6.2.7",
        "spec*",
        "*.7",
        "s*/*.2*7",
        "spec-1/6.2.7*",
    ] {
        assert!(case.matches(glob), "{glob}");
    }
    for glob in [
        "",
        "spec-1",
        "spec-1/6.2.?",
        "*6.2",
        "spec-1/6.2.7*7",
        "*2*6*",
    ] {
        assert!(!case.matches(glob), "{glob}");
    }
}
