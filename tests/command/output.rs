//! Output that loses nothing: kept columns, live files and links.

use std::time::{Duration, Instant};

use super::*;

const ROWS: &str =
    "time,a,note,b\n10:00:01,0.5,\"x, y\",0.25\n10:00:02,,z,1\n10:00:03,9.5,,10.25\n";

fn with_rows() -> Folder {
    let folder = Folder::new();
    folder.save_model("model.json", &["a", "b"], 1, (0.0, 1.0));
    folder.write("rows.csv", ROWS);
    folder
}

#[test]
fn kept_columns_follow_each_answer() {
    let folder = with_rows();
    let plain = folder.run("predict model.json rows.csv");
    let kept = ["note,time", "\"x, y\",10:00:01", "z,10:00:02", ",10:00:03"];
    let wanted = plain
        .lines()
        .zip(kept)
        .map(|(line, kept)| format!("{line},{kept}\n"));
    assert_eq!(
        folder.run("predict model.json rows.csv --keep note,1"),
        String::from_iter(wanted)
    );
    let objects = folder.run("predict model.json rows.csv --keep note --json");
    let first: Value = serde_json::from_str(objects.lines().next().unwrap()).unwrap();
    assert_eq!(first["kept"]["note"], "x, y");
    folder.assert_refused(
        "predict model.json rows.csv --keep when",
        1,
        "--keep: no column \"when\"",
    );
}

#[test]
fn an_interrupted_live_run_leaves_the_lines_so_far() {
    let folder = with_rows();
    let wanted = folder.run("predict model.json rows.csv").into_bytes();
    let mut child = folder.spawn("predict model.json - -o live.csv");
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(ROWS.as_bytes())
        .unwrap();
    // The deadline only keeps a failure from hanging.
    let (path, deadline) = (
        folder.0.path().join("live.csv"),
        Instant::now() + Duration::from_secs(60),
    );
    while fs::read(&path).unwrap_or_default() != wanted && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(10));
    }
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!(folder.read("live.csv"), wanted);
}

#[cfg(unix)]
mod links {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn a_link_to_standard_output_adds_to_what_the_shell_has_written() {
        let folder = with_rows();
        let labels = folder.run("predict model.json rows.csv");
        symlink("/dev/stdout", folder.0.path().join("out")).unwrap();
        folder.write("log", "before\n");
        for input in ["rows.csv", "-"] {
            let status = Command::new(env!("CARGO_BIN_EXE_momix"))
                .args(["predict", "model.json", input, "-o", "out"])
                .current_dir(&folder.0)
                .stdin(fs::File::open(folder.0.path().join("rows.csv")).unwrap())
                .stdout(
                    fs::File::options()
                        .append(true)
                        .open(folder.0.path().join("log"))
                        .unwrap(),
                )
                .stderr(Stdio::null())
                .status();
            assert!(status.unwrap().success());
        }
        assert_eq!(
            folder.read("log"),
            format!("before\n{labels}{labels}").as_bytes()
        );
    }

    #[test]
    fn a_link_stays_and_its_target_is_written_whether_or_not_it_exists() {
        let folder = with_rows();
        let link = folder.0.path().join("runs/latest");
        fs::create_dir(link.parent().unwrap()).unwrap();
        symlink("target.csv", &link).unwrap();
        for line in [
            "predict model.json rows.csv --json",
            "predict model.json rows.csv",
        ] {
            folder.run(&format!("{line} -o runs/latest"));
            assert!(link.is_symlink());
            assert_eq!(folder.read("runs/target.csv"), folder.run(line).as_bytes());
        }
        symlink("circle", folder.0.path().join("circle")).unwrap();
        folder.assert_refused(
            "predict model.json rows.csv -o circle",
            1,
            "circle: its links run in a circle",
        );
    }
}
