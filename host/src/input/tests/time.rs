//! Clocks, and what is done to rows that are uneven, unsorted or broken.

use super::*;

const START: i64 = 1_774_569_600;

fn iso(second: usize) -> String {
    jiff::Timestamp::from_second(START + second as i64)
        .unwrap()
        .to_string()
}

pub fn timed() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.time.clock_use = ClockUse::Even;
    options.time.keeps_text = true;
    options
}

fn holding() -> ReadOptions {
    let mut options = timed();
    options.time.hold = Some(true);
    options
}

pub struct Even {
    pub values: Vec<f64>,
    pub texts: Vec<String>,
    /// The rows that follow a break.
    pub breaks: Vec<usize>,
    pub rate: Option<f64>,
    pub report: ReadReport,
    pub schema: Schema,
}

impl Even {
    fn warns(&self, words: &str) -> bool {
        self.report
            .warnings
            .iter()
            .any(|warning| warning.contains(words))
    }
}

pub fn in_time(bytes: impl AsRef<[u8]>, options: ReadOptions) -> Even {
    let reader = Reader::new(
        Box::new(Cursor::new(bytes.as_ref().to_vec())),
        "test",
        &options,
    )
    .unwrap();
    let mut reader = EvenReader::new(reader);
    let (mut values, mut texts, mut breaks, mut batch) =
        (Vec::new(), Vec::new(), Vec::new(), Batch::default());
    while reader.read(&mut batch).unwrap() {
        breaks.extend(reader.follows_break().then_some(texts.len()));
        let rows = batch.values.len() / reader.reader().columns().len();
        texts.extend((0..rows).map(|row| reader.stamps().text(row).into_owned()));
        values.extend(&batch.values);
    }
    Even {
        values,
        texts,
        breaks,
        rate: reader.reader().timing().and_then(crate::Timing::rate),
        report: reader.report(),
        schema: reader.reader().schema().clone(),
    }
}

fn log(header: &str, rows: &[[f64; 3]], time: impl Fn(usize) -> String) -> String {
    format!("{header},x,y,z\n") + &lines(rows, |i, row| format!("{},{}", time(i), row.join(",")))
}

/// Two signals that often keep their value, at a row every 10 s.
fn steps() -> Vec<[f64; 2]> {
    let mut random = Random(4);
    let mut now = [1.0, 2.0];
    let mut step = |row: usize| {
        let is_resting = row % 3000 >= 2500 && row % 3000 < 2999;
        for (value, odds) in now.iter_mut().zip([2, 7]) {
            if !is_resting && random.below(odds) == 0 || row == 8999 {
                *value = random.reading();
            }
        }
        now
    };
    (0..9000).map(&mut step).collect()
}

/// The rows in which a signal changes.
fn changes(rows: &[[f64; 2]], signal: usize) -> impl Iterator<Item = usize> {
    (0..rows.len()).filter(move |&i| i == 0 || rows[i][signal] != rows[i - 1][signal])
}

#[test]
fn every_kind_of_even_clock_gives_its_rate_and_leaves_the_rows_alone() {
    let rows = recording(5000);
    let local = |i: usize, format: &str| {
        jiff::Timestamp::from_second(START + 20 * i as i64)
            .unwrap()
            .strftime(format)
            .to_string()
    };
    let mut random = Random(2);
    let late = Vec::from_iter((0..5000).map(|_| random.below(30)));
    type Spelling<'a> = &'a dyn Fn(usize) -> String;
    let clocks: [(&str, Spelling, f64); 10] = [
        ("time", &|i| iso(20 * i), 0.05),
        ("Date,Time", &|i| local(i, "%d.%m.%Y,%H:%M:%S"), 0.05),
        ("when", &|i| local(i, "%-m/%-d/%Y %-I:%M:%S %p"), 0.05),
        (
            "Year,Month,Day,Hour,Minute,Second",
            &|i| local(i, "%Y,%m,%d,%H,%M,%S"),
            0.05,
        ),
        ("time", &|i| local(i, "%H:%M:%S"), 0.05),
        (
            "ts",
            &|i| (START as usize * 1000 + 40 * i).to_string(),
            25.0,
        ),
        (
            "micros",
            &|i| ((4_290_000_000 + 2500 * i) % (1 << 32)).to_string(),
            400.0,
        ),
        ("t_ms", &|i| (50 * i % (1 << 16)).to_string(), 20.0),
        (
            "time_s",
            &|i| format!("{:.4}", (i / 20) as f64 * 0.2 + (i % 20) as f64 * 1e-4),
            100.0,
        ),
        ("time (ms)", &|i| (10 * i + late[i]).to_string(), 100.0),
    ];
    for (header, time, rate) in clocks {
        let even = in_time(log(header, &rows, time), timed());
        assert!(
            even.values == rows.as_flattened() && even.breaks.is_empty(),
            "{}",
            even.report
        );
        assert!(
            (even.rate.unwrap() / rate - 1.0).abs() < 0.01 && even.report.warnings.is_empty(),
            "{}",
            even.report
        );
    }
}

#[test]
fn a_log_sent_on_change_gives_back_the_signal() {
    let rows = steps();
    let plug =
        String::from_iter(changes(&rows, 0).map(|i| format!("{},{}\n", iso(10 * i), rows[i][0])));
    let even = in_time(format!("time,power\n{plug}"), holding());
    assert_eq!(even.values, Vec::from_iter(rows.iter().map(|row| row[0])));
    assert!((0..9000).all(|i| even.texts[i] == iso(10 * i)));
    let broken = in_time(format!("time,power\n{plug}"), timed());
    assert!(
        broken.breaks.len() == 3 && broken.warns("--hold"),
        "{}",
        broken.report
    );
}

#[test]
fn each_layout_of_two_sensors_gives_the_same_grid() {
    let rows = steps();
    let sent = Vec::from_iter((0..2).flat_map(|k| changes(&rows, k).map(move |i| (i, k))));
    let mut in_order = sent.clone();
    in_order.sort();
    let long = |header: &str, sent: &[(usize, usize)]| {
        header.to_owned()
            + &String::from_iter(
                sent.iter()
                    .map(|&(i, k)| format!("{},{},{}\n", ["a", "b"][k], rows[i][k], iso(10 * i))),
            )
    };
    let backward = Vec::from_iter(in_order.iter().copied().rev());
    let each_backward = Vec::from_iter(
        (0..2).flat_map(|k| backward.iter().copied().filter(move |sent| sent.1 == k)),
    );
    let cell = |i: usize, k: usize| {
        if in_order.binary_search(&(i, k)).is_ok() {
            rows[i][k].to_string()
        } else {
            String::new()
        }
    };
    let wide = (0..9000)
        .map(|i| (i, cell(i, 0) + "," + &cell(i, 1)))
        .filter(|(_, cells)| cells != ",");
    let wide = "time,a,b\n".to_owned()
        + &String::from_iter(wide.map(|(i, cells)| format!("{},{cells}\n", iso(10 * i))));
    for (text, options) in [
        (long("entity_id,state,last_changed\n", &sent), timed()),
        (long("", &sent), timed()),
        (long("tag,value,time\n", &in_order), timed()),
        (long("tag,value,time\n", &each_backward), timed()),
        (wide, holding()),
    ] {
        let even = in_time(&text, options);
        assert_eq!(even.report.columns, names("a,b"), "{}", even.report);
        assert!(even.values == rows.as_flattened(), "{}", even.report);
        let again = in_time(&text, with_schema(&even.schema.to_string()));
        assert!(again.values == even.values, "{}", even.schema);
    }
}

fn with_schema(text: &str) -> ReadOptions {
    let mut options = text.parse::<Schema>().unwrap().options().unwrap();
    options.time.clock_use = ClockUse::Even;
    options
}

#[test]
fn a_wrong_guess_costs_one_line_of_the_schema() {
    let text = log("ramp", &recording(100), |i| (3 * i).to_string()).replace("ramp", "t");
    let even = in_time(&text, timed());
    assert_eq!(even.report.columns, names("x,y,z"));
    let corrected = even
        .schema
        .to_string()
        .replace("\"t\": \"clock\"", "\"t\": \"channel\"");
    assert_eq!(
        in_time(&text, with_schema(&corrected)).report.columns,
        names("t,x,y,z")
    );
    let misspelt = corrected.replace("channel", "chanel").parse::<Schema>();
    assert!(misspelt.unwrap_err().to_string().contains("chanel"));
}

#[test]
fn newest_first_is_turned_round_unless_the_clock_is_ignored() {
    let mut rows = recording(3000);
    let text = log("ts", &rows, |i| (START - 60 * i as i64).to_string());
    assert_eq!(read(&text).all.values, rows.as_flattened());
    rows.reverse();
    assert_eq!(in_time(&text, timed()).values, rows.as_flattened());
}

#[test]
fn a_slower_channel_holds_but_one_with_random_holes_does_not() {
    let rows = recording(3000);
    let text = |is_filled: &dyn Fn(usize) -> bool| {
        "time,x,y\n".to_owned()
            + &lines(&rows, |i, [x, y, _]| {
                format!("{},{x},{}", iso(i), if is_filled(i) { &y } else { "" })
            })
    };
    let even = in_time(text(&|i| i % 60 == 0 && i < 2500), timed());
    let wanted = |i: usize| {
        if i <= 2460 + 240 {
            rows[i.min(2460) / 60 * 60][1]
        } else {
            f64::NAN
        }
    };
    assert!((0..3000).all(|i| even.values[2 * i + 1].total_cmp(&wanted(i)).is_eq()));
    let holes = in_time(text(&|i| rows[i][2] > -5.0), timed());
    assert!((0..3000).all(|i| holes.values[2 * i + 1].is_nan() == (rows[i][2] <= -5.0)));
}

#[test]
fn a_clock_that_misbehaves_breaks_the_stream_and_says_why() {
    let rows = recording(4000);
    let century = 36_525 * 86_400;
    for (jump, options, words) in [
        (4 * 86_400, timed(), "outage of 4 d"),
        (-3600, timed(), "repeats an hour"),
        (-20_000, timed(), "runs backwards by 5.55 h"),
        (century, holding(), "jumps forwards by 100 years"),
        (century / 20, holding(), "too many rows"),
    ] {
        for at in [700, 3000] {
            let time = |i: usize| {
                iso((30_000 + 10 * i as i64 + jump * i64::from(i >= at)) as usize).replace('Z', "")
            };
            let even = in_time(log("time", &rows, time), options.clone());
            assert!(even.breaks == [at] && even.warns(words), "{}", even.report);
            assert_eq!(even.values, rows.as_flattened());
        }
    }
    let slower = in_time(
        log("time", &rows, |i| iso(i + 2 * i.saturating_sub(3000))),
        timed(),
    );
    assert!(slower.warns("the rate is"), "{}", slower.report);
    let doubtful = in_time(
        log("time", &rows, |i| format!("01/02/2026 {}", &iso(i)[11..19])),
        timed(),
    );
    assert!(doubtful.warns("--date-order"));
}

#[test]
fn numbered_sensors_are_found_without_a_header() {
    let rows = recording(300);
    let text = lines(&rows, |i, row| {
        Vec::from_iter((0..3).map(|k| format!("{},{},{}", 100 * i, k + 1, row[k]))).join("\n")
    });
    read(text).assert_is("1,2,3", &rows);
}

#[test]
fn stamps_without_marks_and_a_spreadsheets_days_are_even() {
    let rows = recording(900);
    let spelt = |format: &'static str| {
        move |row: usize| {
            let time = jiff::Timestamp::from_second(START + 10 * row as i64).unwrap();
            time.strftime(format).to_string()
        }
    };
    let days = |row: usize| format!("{:.8}", 46_108.0 + row as f64 / 8640.0);
    for text in [
        log("time", &rows, spelt("%Y%m%d%H%M%S")),
        log("time", &rows, spelt("%H%M%S")),
        log("time", &rows, spelt("%Y%m%dT%H%M%SZ")),
        log(
            "time",
            &rows,
            spelt("%a %b %d %Y %T GMT+0000 (Coordinated Universal Time)"),
        ),
        log("time", &rows, days),
    ] {
        let read = in_time(&text, timed());
        assert_eq!(
            (read.rate, read.values),
            (Some(0.1), rows.concat()),
            "{}",
            &text[..90]
        );
        assert!(read.breaks.is_empty() && read.report.warnings.is_empty());
    }
}

#[test]
fn a_clock_that_stands_still_is_passed_over_and_two_that_disagree_are_named() {
    let rows = recording(100);
    let read = in_time(
        log("start,time", &rows, |row| {
            format!("{},{}", iso(0), iso(row))
        }),
        timed(),
    );
    assert!(read.rate == Some(1.0) && read.report.warnings.is_empty());
    let read = in_time(
        log("a,b", &rows, |row| format!("{},{}", iso(row), iso(2 * row))),
        timed(),
    );
    assert!(read.warns("a and b disagree"));
}

#[test]
fn a_note_is_not_taken_for_the_sensor_of_a_sorted_log() {
    let note = |row: usize| ["off", "on"][row / 700 % 2];
    let block = |sensor: &str, place: usize| {
        lines(&recording(3000), |row, values| {
            format!("{},{},{sensor},{}", iso(row), note(row), values[place])
        })
    };
    let text = format!("time,note,sensor,value\n{}{}", block("a", 0), block("b", 1));
    let wanted = Vec::from_iter(recording(3000).into_iter().flat_map(|[a, b, _]| [a, b]));
    assert_eq!(in_time(text, timed()).values, wanted);
}
