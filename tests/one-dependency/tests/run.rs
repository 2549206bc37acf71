use std::process::Command;

#[test]
fn both_drivers_pass_their_own_assertions() {
    for driver in [env!("CARGO_BIN_EXE_index_driver"), env!("CARGO_BIN_EXE_rank_driver")] {
        let output = rdd_tests::process::output(&mut Command::new(driver));
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}
