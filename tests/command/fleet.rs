//! `momix summarize`, `merge` and `inspect`.

use super::*;

#[test]
fn summaries_of_different_sizes_merge_at_the_order_that_they_share() {
    let folder = Folder::new();
    folder.run("simulate -n 6 -k 2 --rows 30000 --truth truth.json -o a.csv");
    folder.run("simulate --model truth.json --rows 20000 --seed 9 -o b.csv");
    folder.run("summarize a.csv --memory 32K -o a.momix");
    folder.run("summarize b.csv --memory 16K -o b.momix");
    folder.run("merge a.momix b.momix -o both.momix");
    let contents = folder.run("inspect both.momix");
    assert!(
        contents.contains("50000 used") && contents.contains("through order 4"),
        "{contents}"
    );
    folder.run("fit both.momix -k 2 --method matching -o merged.json");
    folder.run("fit a.csv b.csv -k 2 --method matching --memory 16K -o whole.momix");
    assert!(folder.error("merged.json", "whole.momix") < 1e-3);
    assert!(
        folder
            .run("inspect whole.momix")
            .starts_with("2 components over 6 channels")
    );
}

#[test]
fn other_channels_and_damaged_files_are_refused_by_name() {
    let folder = Folder::new();
    folder.write("a.csv", PUMP);
    folder.write("b.csv", PUMP.replace("current_a", "torque"));
    folder.run("summarize a.csv --memory 16K -o a.momix");
    folder.run("summarize b.csv --memory 16K -o b.momix");
    folder.write("cut.momix", &folder.read("a.momix")[..900]);
    for (other, cause) in [
        ("b.momix", "current_a"),
        ("b.momix", "torque"),
        ("cut.momix", "cut short"),
        ("a.csv", "not a momix file"),
    ] {
        folder.assert_refused(&format!("merge a.momix {other} -o all.momix"), 1, cause);
    }
    assert!(!folder.0.path().join("all.momix").exists());
}
