//! cardrig's own messages, which go to standard error.

use std::fmt;
use std::io::{self, Write};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

/// Writes `cardrig: error: …`, so that a line can be told from those of the command that runs.
struct Prefixed;

impl<S, N> FormatEvent<S, N> for Prefixed
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            _ => "",
        };
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        writeln!(writer, "cardrig: {level}{}", harmless(text))
    }
}

/// `text` without what would steer a terminal. Profiles and logs come from strangers.
pub fn harmless(text: impl fmt::Display) -> String {
    let turns_text = |c| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.to_string().replace(|c: char| c.is_control() && c != '\n' || turns_text(c), "\u{FFFD}")
}

/// Says what is neither a result nor a problem.
pub fn say(text: impl fmt::Display) {
    // There is no other place in which to complain.
    let _ = writeln!(io::stderr(), "cardrig: {}", harmless(text));
}

pub fn start(verbosity: u8) {
    let level = [Level::WARN, Level::INFO, Level::DEBUG][usize::from(verbosity.min(2))];
    let builder = tracing_subscriber::fmt().log_internal_errors(false).with_max_level(level);
    builder.with_writer(io::stderr).event_format(Prefixed).init();
}
