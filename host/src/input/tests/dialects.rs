//! One recording, saved in many ways.

use super::*;

/// A header, the names that it should give, and how a row is written.
type Form = (&'static str, &'static str, fn(usize, [String; 3]) -> String);

const FORMS: &[Form] = &[
    ("x,y,z\n", "x,y,z", |_, row| row.join(",")),
    ("", "ch1,ch2,ch3", |_, row| row.join(", ")),
    ("x;y;z\n", "x,y,z", |_, row| row.join(";").replace('.', ",")),
    ("x\ty\tz\n", "x,y,z", |_, row| {
        row.join("\t").replace('.', ",") + "\t"
    }),
    ("x|y|z\n", "x,y,z", |_, row| row.join("|")),
    ("x,y,z\n", "x,y,z", |_, row| row.join(",\t")),
    ("# x y z\n", "x,y,z", |_, [x, y, z]| {
        format!("{x:>9}{y:>9}{z:>9}")
    }),
    ("# Columns: x, y, z\n", "x,y,z", |_, row| {
        row.join(" ").replace('.', ",")
    }),
    ("acc x   acc y   acc z\n", "acc x,acc y,acc z", |_, row| {
        row.join("  ")
    }),
    ("x (g) y (g) z (g)\n", "x (g),y (g),z (g)", |_, row| {
        row.join(" ")
    }),
    ("\"x\",\"y\",\"z\"\n", "x,y,z", |_, row| {
        format!(
            "\"{}\"",
            row.map(|value| value.replace('.', ",")).join("\",\"")
        )
    }),
    ("\u{feff}sep=;\nx;y;z;\n", "x,y,z", |_, row| {
        row.join(";") + ";"
    }),
    (
        "Run 7,,\n,,\nrate,100,\nx,y,z\ng,deg/s,hPa\n",
        "x,y,z",
        |_, row| row.join(","),
    ),
    ("Motion,,\nx,y,z\n-,-,-\n", "x,y,z", |_, row| row.join(",")),
    ("\"x\n(g)\",y,z\n", "x (g),y,z", |_, row| row.join(",")),
    ("x,x,\n", "x,x_2,ch3", |_, row| row.join(",")),
    (",0,1,2\n", "0,1,2", |i, row| {
        format!("{i},{}", row.join(","))
    }),
    ("time,400,410,420\n", "400,410,420", |i, row| {
        format!("{i},{}", row.join(","))
    }),
    ("\"x\" \"y\" \"z\"\n", "x,y,z", |i, row| {
        format!("\"r{i}\" {}", row.join(" "))
    }),
    ("time x y z\n", "x,y,z", |i, row| {
        format!(
            "2025-01-31 10:{:02}:{:02} {}",
            i / 60,
            i % 60,
            row.join(" ")
        )
    }),
    ("when;x;y;z\n", "x,y,z", |i, row| {
        format!(
            "31.01.2025 10:00:{:02},5;{}",
            i % 60,
            row.join(";").replace('.', ",")
        )
    }),
    ("x,note,y,z\n", "x,y,z", |_, [x, y, z]| {
        format!("{x},\"one, \"\"two\"\"\n3,4\",{y},{z}")
    }),
    ("x,y,z,note\n", "x,y,z", |i, row| {
        row.join(",") + if i % 9 == 4 { ",door opened" } else { "" }
    }),
    ("x,y,z,note\n", "x,y,z", |i, row| {
        row.join(",") + if i % 3 == 1 { "" } else { ",door opened" }
    }),
    ("10:00:00.000 -> x,y,z\n", "x,y,z", |i, row| {
        format!("10:00:01.{i:03} -> {}", row.join(","))
    }),
    ("", "ch1,ch2,ch3", |i, row| {
        format!("[10:00:01.{i:03}] {}", row.join(" "))
    }),
    ("", "ch1,ch2,ch3", |i, row| {
        format!("10:00:01.{i:03} {}", row.join(","))
    }),
    ("", "ch1,ch2,ch3", |i, row| {
        format!("I ({i}0) imu: {}", row.join(","))
    }),
    ("", "ch1,ch2,ch3", |_, row| {
        format!("Accel {}", row.join(","))
    }),
    ("", "ax,ay,az", |_, [x, y, z]| {
        format!("ax:{x},ay:{y},az:{z}")
    }),
    ("Sensor found!\n", "X,Y,Z", |_, [x, y, z]| {
        format!("X: {x} Y: {y} Z: {z} m/s^2")
    }),
    ("", "x,y,z", |_, [x, y, z]| {
        format!("{{\"x\": {x}, \"y\": {y}, \"z\": {z}}}")
    }),
    ("", "ch1,ch2,ch3", |_, row| format!("({})", row.join(", "))),
    ("", "ch1,ch2,ch3", |_, row| {
        format!("\x1b[0;32m{}\x1b[0m", row.join(","))
    }),
    ("", "ch1,ch2,ch3", |_, row| row.join(",") + "\0"),
    ("", "ch1,ch2,ch3", |_, row| format!("\0{};", row.join(","))),
    ("x,y,z\n", "x,y,z", |_, [x, y, z]| {
        format!("{x} °C,{y}%,{}", z.replace('-', "\u{2212}"))
    }),
];

#[test]
fn every_form_gives_the_recording_under_every_line_end() {
    let rows = recording(60);
    for ((header, expected, line), end) in FORMS
        .iter()
        .flat_map(|form| ["\n", "\r\n", "\r"].map(|end| (form, end)))
    {
        let text = format!("{header}{}", lines(&rows, line)).replace('\n', end);
        let read = try_read(&text, &ReadOptions::default())
            .unwrap_or_else(|error| panic!("{text:.120}: {error}"));
        assert!(
            read.all.values == rows.as_flattened(),
            "{text:.120}\n{}",
            read.report
        );
        assert_eq!(read.report.columns, names(expected), "{text:.120}");
    }
}

#[test]
fn utf16_is_read_with_or_without_its_mark() {
    let rows = recording(3000);
    for (mark, order) in [
        ("\u{feff}", u16::to_le_bytes as fn(u16) -> [u8; 2]),
        ("", u16::to_le_bytes),
        ("", u16::to_be_bytes),
    ] {
        let read = read(
            format!("{mark}x,y,温度\n{}", csv(&rows))
                .encode_utf16()
                .flat_map(order)
                .collect::<Vec<u8>>(),
        );
        assert_eq!(read.all.values, rows.as_flattened());
        assert_eq!(read.report.columns, names("x,y,温度"));
    }
}

#[test]
fn a_code_page_is_guessed_aloud_or_named() {
    let bytes = [b"x,y,\xf2\xee\xea\n", csv(&recording(9)).as_bytes()].concat();
    let guessed = read(&bytes);
    assert!(guessed.report.columns[2] == "òîê" && guessed.warns("--encoding"));
    let named = |label: &str| ReadOptions {
        encoding: Some(label.into()),
        ..Default::default()
    };
    assert_eq!(read_with(&bytes, named("cp1251")).report.columns[2], "ток");
    assert_refused_with(&bytes, named("klingon"), "--encoding");
}

#[test]
fn numbers_are_read_in_each_spelling() {
    let spellings = [
        "1.5e3",
        "+1500",
        "1,500.0",
        "1.500,0",
        "1 500",
        "1'500",
        "0x5dc",
        "１５００",
        "(1500)",
        "1500-",
    ];
    let read = read(format!(
        "x;y\n{}",
        spellings
            .iter()
            .zip(0..)
            .map(|(x, y)| format!("{x};{}\n", y % 2))
            .collect::<String>()
    ));
    let firsts: Vec<f64> = read.all.values.iter().step_by(2).copied().collect();
    assert_eq!(firsts, [[1500.0; 8].as_slice(), &[-1500.0; 2]].concat());
}

#[test]
fn numbers_of_any_length_are_rounded_as_the_standard_library_rounds_them() {
    let mut random = Random(5);
    let mut number = |_| {
        let sign = ["", "-"][random.below(2)];
        let exponent =
            ["", "", "", "", "e-7", "E+12", "e3", "e-05", "e11", "e-300"][random.below(10)];
        let lengths = [
            1 + random.below(3).pow(2) * random.below(4),
            random.below(22),
        ];
        let [whole, fraction] = lengths.map(|length| {
            (0..length)
                .map(|_| random.below(10).to_string())
                .collect::<String>()
        });
        format!(
            "{sign}{whole}{}{fraction}{exponent}",
            if fraction.is_empty() { "" } else { "." }
        )
    };
    let numbers: Vec<String> = (0..30_000).map(&mut number).collect();
    let expected: Vec<u64> = numbers
        .iter()
        .map(|number| number.parse::<f64>().unwrap().to_bits())
        .collect();
    let text: String = numbers.chunks(3).map(|row| row.join(";") + "\n").collect();
    for text in [text.replace('.', ","), text.replace(';', " "), text] {
        assert!(
            read(text)
                .all
                .values
                .iter()
                .map(|value| value.to_bits())
                .eq(expected.iter().copied())
        );
    }
}

#[test]
fn a_doubtful_mark_is_settled_by_its_column_or_by_the_flag() {
    assert_eq!(
        read("x\ty\n1,234\t7\n0,5\t3\n").all.values,
        [1.234, 7.0, 0.5, 3.0]
    );
    assert_eq!(
        read("x\ty\n1,234\t7\n2.5\t3\n").all.values,
        [1234.0, 7.0, 2.5, 3.0]
    );
    let by_neighbour = read("x;y\n1.234;7,5\n987;3\n");
    assert!(
        by_neighbour.all.values == [1234.0, 7.5, 987.0, 3.0] && by_neighbour.warns("--decimal")
    );

    assert_refused("x;y\n987;7\n1.013;3\n", "\"1.013\" on line 3");
    let doubtful = "x\ty\n1,234\t7\n5,678\t3\n";
    assert_refused(doubtful, "\"1,234\" on line 2");
    let with = |mark| {
        read_with(
            doubtful,
            ReadOptions {
                decimal: Some(mark),
                ..Default::default()
            },
        )
        .all
        .values[0]
    };
    assert_eq!(
        [with(Decimal::Comma), with(Decimal::Point)],
        [1.234, 1234.0]
    );
}

#[test]
fn commas_as_both_delimiter_and_decimal_mark_are_not_guessed() {
    assert_refused("x,y\n1,5,2,25\n3,5,1,75\n", "--no-header");
    assert_refused("temp\n21,5\n20,75\n", "--decimal");
    assert_eq!(read("temp\n21,5\n20,05\n").all.values, [21.5, 20.05]);
    assert_eq!(
        read("a,b\n21,5\n20,75\n").all.values,
        [21.0, 5.0, 20.0, 75.0]
    );
}

#[test]
fn one_column_is_a_table() {
    let read = read("level\n1.5\n-2\nnan\n0.25\n");
    assert_eq!(read.values(), [Some(1.5), Some(-2.0), None, Some(0.25)]);
    assert_eq!(read.report.columns, ["level"]);
}

#[test]
fn options_override_the_layout() {
    let options = ReadOptions {
        delimiter: Some("~".parse().unwrap()),
        skip: 1,
        header: Some(true),
        ..Default::default()
    };
    let read = read_with("9~9\n10~20\n5~2\n10~20\n", options);
    assert_eq!(
        (read.report.columns, read.all.lines),
        (names("10,20"), vec![3, 4])
    );
    let unnamed = read_with(
        "Hello, world\n1,5\n3,2\n",
        ReadOptions {
            header: Some(false),
            ..Default::default()
        },
    );
    assert_eq!(unnamed.report.columns, names("ch1,ch2"));
}

#[test]
fn what_is_not_a_table_is_refused_by_name() {
    let mut random = Random(2);
    assert_refused("", "empty");
    assert_refused("x,y,z\n", "no rows");
    assert_refused("Dear reader,\nthere is nothing here.\n", "no rows");
    assert_refused(b"PK\x03\x04\x14\0", "xlsx");
    assert_refused(
        (0..20_000)
            .map(|_| random.next() as u8)
            .collect::<Vec<u8>>(),
        "binary",
    );
    assert_refused(vec![0; 2 * MAX_LINE_BYTES], "binary");
}

#[test]
fn limits_are_exact() {
    let with_line = |length: usize| format!("x,y\n1,5\n2,3\n#{}\n4,1\n", "-".repeat(length - 1));
    assert_eq!(read(with_line(MAX_LINE_BYTES)).report.rows, 3);
    assert_refused(with_line(MAX_LINE_BYTES + 1), "line 4 is longer");

    let wide = |width: usize| {
        ["1.5", "0.5", "2.5"]
            .map(|value| vec![value; width].join(",") + "\n")
            .concat()
    };
    assert_eq!(read(wide(MAX_CHANNELS)).report.columns.len(), MAX_CHANNELS);
    assert_refused(wide(MAX_CHANNELS + 1), "--columns");
    let first = || ReadOptions {
        columns: names("1"),
        ..Default::default()
    };
    assert_eq!(read_with(wide(MAX_COLUMNS), first()).report.rows, 3);
    assert_refused_with(wide(MAX_COLUMNS + 1), first(), "limit of 4096 columns");
}

#[test]
fn the_report_reads_well() {
    let read = read("# bench\ntime;x;y;state\n0;1,5;7;on\n\n1;n/a;3;on\n2;0,5\n3;2,5;4;off\n");
    let expected = "test: 4 rows of text (UTF-8, semicolon-separated, decimal comma, header on line 2)
  channels: x, y
  left out: time (clock); state (text)
  lines skipped: 1 before the data (line 1); 1 blank (line 4)
  rows damaged: 1 with a missing or unreadable value (line 5); 1 with the wrong number of fields (line 6)";
    assert_eq!(read.report.to_string(), expected);
    assert_eq!(
        serde_json::to_value(&read.report).unwrap()["format"]["delimiter"],
        "semicolon"
    );
}
