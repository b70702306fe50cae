//! Prints the main kernels' rates beside this machine's memory bandwidth and matrix-product speed.

fn main() {
    let rates = qri::benchmark::kernels();
    let (bandwidth, peak) = (rates[0].bytes_per_second, rates[1].flops_per_second);
    println!(
        "| Kernel | GB/s | Of the streaming read | Gflop/s | Of the dense product |\n| --- | --- | --- | --- | --- |"
    );
    for qri::benchmark::Rate { name, bytes_per_second: bytes, flops_per_second: flops, single } in rates {
        // A vector instruction holds twice as many single-precision numbers.
        let shares = [bytes / bandwidth, flops / peak / if single { 2.0 } else { 1.0 }].map(|share| 100.0 * share);
        println!("| {name} | {:.0} | {:.0}% | {:.0} | {:.0}% |", bytes / 1e9, shares[0], flops / 1e9, shares[1]);
    }
}
