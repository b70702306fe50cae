//! The `qri` command.

#![forbid(unsafe_code)]

mod args;
mod commands;
mod compare;
mod console;
mod destination;
mod exit;
mod interrupt;
mod plot;
mod progress;
mod report;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let exit = commands::Cli::parse().run().unwrap_or_else(|failure| failure.report());
    ExitCode::from(exit as u8)
}
