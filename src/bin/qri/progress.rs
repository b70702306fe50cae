//! A status line on standard error, when that is a terminal.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use qri::{Observer, Step};

/// The line is cleared when this is dropped.
pub struct Progress {
    bar: Option<ProgressBar>,
    activity: String,
}

impl Progress {
    pub fn start(activity: impl Into<String>) -> Self {
        let activity = activity.into();
        let bar = std::io::stderr().is_terminal().then(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3} {wide_msg}").expect("a valid template");
            let bar = ProgressBar::new_spinner().with_style(style).with_message(activity.clone());
            bar.enable_steady_tick(Duration::from_millis(100));
            bar.with_finish(ProgressFinish::AndClear)
        });
        Self { bar, activity }
    }
}

impl Observer for Progress {
    fn step(&mut self, step: &Step) {
        if let Some(bar) = &self.bar {
            bar.set_message(format!(
                "{}: step {}, {} converged, largest error {:.0e}",
                self.activity, step.iteration, step.converged, step.max_backward_error
            ));
        }
    }
}
