//! Names of states, and text that must stay text in a spreadsheet.

use super::*;

const FAN: &str = include_str!("../../docs/data/simulated_fan.csv");
const FAULT: &str = include_str!("../../docs/data/simulated_fan_fault.csv");

fn last_fields(text: &str) -> Vec<&str> {
    text.lines()
        .skip(1)
        .map(|line| line.rsplit(',').next().unwrap())
        .collect()
}

#[test]
fn a_few_labels_name_the_states_in_every_output() {
    let folder = Folder::new();
    let thinned = |(row, line): (usize, &str)| match line.rsplit_once(',') {
        Some((values, _)) if row % 500 != 0 || row > 6000 => format!("{values},\n"),
        _ => format!("{line}\n"),
    };
    folder.write(
        "fan.csv",
        String::from_iter(FAN.lines().enumerate().map(thinned)),
    );
    assert!(
        folder
            .run("fit fan.csv -k 3 --window 64 --labels label -o a.momix")
            .contains(" high ")
    );
    folder.run("fit fan.csv -k 3 --window 64 --seed 5 --start a.momix -o b.json");
    assert_eq!(
        last_fields(&folder.run("segments b.json fan.csv")),
        ["off", "low", "high", "low", "off", "high"]
    );
    assert_eq!(
        last_fields(&folder.run("predict b.json fan.csv"))[5000],
        "high"
    );
    for line in [
        "watch b.json fan.csv",
        "usage b.json fan.csv --json",
        "export b.json --to c",
        "export b.json --to rust",
    ] {
        assert!(folder.run(line).contains("\"high\""), "{line}");
    }
    assert!(folder.run("plot b.json fan.csv -o -").contains("high"));
    folder.assert_refused("fit - -k 3 --labels label", 2, "momix name");
    folder.assert_refused("fit fan.csv -k 3 --labels note", 1, "--labels");
}

#[test]
fn names_are_given_by_hand_and_never_become_formulas() {
    let folder = Folder::new();
    folder.write("fan.csv", FAN.replacen("ax,ay,az", "=ax,+ay,@az", 1));
    folder.write("fault.csv", FAULT.replacen("ax,ay,az", "=ax,+ay,@az", 1));
    folder.run("fit fan.csv -k 3 --window 64 -o fan.json");
    folder.run("name fan.json 0=-low 1==SUM(A1) 2=@high");
    let before = folder.read("fan.json");
    folder.assert_refused("name fan.json 0=a 3=b", 1, "no state 3");
    assert!(before == folder.read("fan.json"));
    folder.run("usage fan.json fan.csv -o usage.csv");
    let usage = String::from_utf8(folder.read("usage.csv")).unwrap();
    let is_formula =
        |field: &&str| field.starts_with(['=', '+', '-', '@']) && field.parse::<f64>().is_err();
    for text in [
        folder.run("predict fan.json fault.csv --keep =ax"),
        folder.run("segments fan.json fan.csv"),
        usage,
    ] {
        assert!(
            text.contains(",'") && !text.split([',', '\n']).any(|field| is_formula(&field)),
            "{text}"
        );
    }
    assert!(
        folder
            .run("predict fan.json fault.csv --keep +ay")
            .contains("\n,,,,,-38,\n")
    );
}
