//! Output files are checked early, written whole, and never replace an input.

use crate::sandbox::Sandbox;

#[test]
fn a_bad_output_path_refuses_before_reading() {
    let sandbox = Sandbox::with_chain();
    sandbox.write("chain/K.mtx", "not a matrix");
    for flags in ["--vectors absent/x.mtx", "--left-vectors chain", "--plot absent/x.svg", "--vectors absent/"] {
        sandbox.run(&format!("qri solve chain {flags}")).refuses("cannot write");
    }
    sandbox.run("qri study chain --plot absent/x.svg").refuses("cannot write");
    sandbox.run("qri solve chain --vectors x.mtx").refuses("K.mtx");
    assert_eq!(sandbox.names(), ["chain"]);
}

#[test]
fn an_input_is_never_overwritten() {
    let sandbox = Sandbox::with_chain();
    let before = sandbox.read("chain/K.mtx");
    sandbox.run("ln -s chain/K.mtx soft; ln chain/K.mtx hard; ln -s chain alias; cp hard start").exits(0);
    for path in ["chain/K.mtx", "chain/../chain/K.mtx", "soft", "hard", "alias/K.mtx"] {
        sandbox.run(&format!("qri solve chain --vectors {path}")).refuses("would overwrite the input");
    }
    sandbox.run("qri solve chain -K - --vectors hard < chain/K.mtx").refuses("would overwrite the input");
    sandbox.run("qri solve chain --start start --vectors start").refuses("would overwrite the input");
    sandbox.run("qri study chain --plot soft").refuses("would overwrite the input");
    assert_eq!(sandbox.read("chain/K.mtx"), before);
}

#[test]
fn outputs_do_not_overwrite_each_other() {
    let sandbox = Sandbox::with_chain();
    sandbox.run("ln -s x.mtx dangling").exits(0);
    for path in ["x.mtx", "chain/../x.mtx", "dangling"] {
        sandbox.run(&format!("qri solve chain --vectors x.mtx --left-vectors {path}")).refuses("file of --vectors");
    }
    sandbox.run("qri solve chain --vectors out > out").refuses("standard output");
}

#[test]
fn a_failed_write_keeps_the_old_file_and_the_eigenvalues() {
    let sandbox = Sandbox::with_chain();
    sandbox.write("x.mtx", "old");
    let run = sandbox.run("trap '' XFSZ; ulimit -f 1; qri solve chain --shift 1i --vectors x.mtx");
    run.exits(2).says("cannot write x.mtx").prints("Converged");
    assert_eq!(sandbox.read("x.mtx"), "old");
    assert_eq!(sandbox.names(), ["chain", "x.mtx"]);
}

#[test]
fn vectors_can_go_to_a_pipe() {
    let run = Sandbox::with_chain().run("qri solve chain --shift 1i --vectors >(cat >&2)");
    run.exits(0).says("%%MatrixMarket matrix array complex general");
}
