//! Waits that are finer than the runtime's own.

use std::sync::LazyLock;
use std::thread;
use std::time::Duration;

use tokio::task;
use tokio::time::{Instant, sleep_until};

/// Returns at `moment`, and not at the timer's next tick after it.
pub async fn until(moment: Instant) {
    const TICKS: Duration = Duration::from_millis(2);
    sleep_until(moment - TICKS).await;
    let rest = move || thread::sleep(moment.saturating_duration_since(Instant::now()));
    // It fails only as the runtime ends.
    let _ = task::spawn_blocking(rest).await;
}

/// Keeps the runtime from falling asleep for a moment, and never returns.
///
/// A client's next request mostly follows its last reply at once. Waking a core for it takes
/// longer than all that the card does with it.
pub async fn stay_awake() -> ! {
    const MOMENT: Duration = Duration::from_micros(60);
    static HAS_OTHER_CORE: LazyLock<bool> =
        LazyLock::new(|| thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));
    let began = Instant::now();
    while *HAS_OTHER_CORE && began.elapsed() < MOMENT {
        thread::yield_now();
        task::yield_now().await;
    }
    std::future::pending().await
}
