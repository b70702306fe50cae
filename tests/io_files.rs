//! The readers and writers, on files as people and programs write them.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use qri::io::{
    AtomicFile, Input, Loaded, MAX_LINE_BYTES, ReadError, Triangle, read_dense, read_matrix, read_problem, read_rows,
    write_dense, write_dense_header, write_dense_values, write_sparse,
};
use qri::nalgebra::DMatrix;
use qri::{Complex64, SparseMatrix};
use tempfile::TempDir;

/// Three spellings of [7 -2.5 0; -2.5 3 1; 0 1 400].
const LOWER: &str = "1 1 7\n2 1 -2.5\n2 2 3\n3 2 1\n3 3 400\n";
const UPPER: &str = "1 1 7\n1 2 -2.5\n2 2 3\n2 3 1\n3 3 400\n";
const FULL: &str = "1 1 7\n2 1 -2.5\n1 2 -2.5\n2 2 3\n3 2 1\n2 3 1\n3 3 400\n";
const IDENTITY: &str = "1 1 1\n2 2 1\n3 3 1\n";

fn sample() -> SparseMatrix {
    real([[7.0, -2.5, 0.0], [-2.5, 3.0, 1.0], [0.0, 1.0, 400.0]])
}

fn real<const R: usize, const C: usize>(rows: [[f64; C]; R]) -> SparseMatrix {
    complex(rows.map(|row| row.map(|value| (value, 0.0))))
}

fn complex<const R: usize, const C: usize>(rows: [[(f64, f64); C]; R]) -> SparseMatrix {
    SparseMatrix::assemble(R, C, |row, entries| {
        entries.extend(rows[row].map(|(re, im)| Complex64::new(re, im)).into_iter().enumerate());
    })
}

fn market(kind: &str, body: &str) -> String {
    format!("%%MatrixMarket matrix {kind}\n{body}")
}

fn symmetric(entries: &str) -> String {
    market("coordinate real symmetric", &format!("3 3 {}\n{entries}", entries.lines().count()))
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn written(matrix: &SparseMatrix) -> String {
    let mut text = Vec::new();
    write_sparse(&mut text, matrix, "").unwrap();
    String::from_utf8(text).unwrap()
}

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.put(name, text);
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        // Overwriting in place makes some file systems wait for the disk.
        fs::remove_file(self.path(name)).ok();
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    fn input(&self) -> Input {
        Input::new(self.0.path())
    }

    fn load(&self) -> Result<Loaded, ReadError> {
        read_problem(&self.input())
    }

    fn file_count(&self) -> usize {
        self.0.path().read_dir().unwrap().count()
    }
}

fn read(bytes: impl AsRef<[u8]>) -> Result<SparseMatrix, ReadError> {
    read_matrix(&Folder::with(&[]).put("K.mtx", bytes))
}

fn codes(loaded: &Loaded) -> Vec<&str> {
    loaded.warnings.iter().map(|warning| warning.code).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, ReadError>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}

/// The shares of `parts` readers must stack up to the whole problem.
#[track_caller]
fn assert_shares_match(input: &Input, whole: &Loaded, parts: usize) {
    let (problem, order) = (&whole.problem, whole.problem.order());
    for part in 0..parts {
        let (share, rows) = (read_rows(input, part, parts).unwrap(), order * part / parts..order * (part + 1) / parts);
        assert_eq!((share.order, share.first_row), (order, rows.start));
        // No share can tell decoupled rows from a diagonal problem.
        let of_files = whole.warnings.iter().filter(|warning| warning.code != "decoupled_rows").cloned().collect();
        assert_eq!((&share.files, &share.warnings), (&whole.files, &of_files));
        for (own, all) in share.matrices.iter().zip([problem.mass(), problem.damping(), problem.stiffness()]) {
            assert_eq!((own.nrows(), own.ncols()), (rows.len(), order));
            assert!(rows.clone().all(|row| own.row(row - rows.start).eq(all.row(row))), "part {part} of {parts}");
        }
    }
}

mod formats {
    use super::*;

    #[test]
    fn every_spelling_of_a_file_gives_the_same_matrix() {
        let clean = symmetric(LOWER);
        let spellings = [
            clean.clone(),
            clean.to_uppercase(),
            clean.to_lowercase(),
            clean.replace("%%", "\n% made by hand\n  %"),
            clean.replace("%%MatrixMarket", "%% Matrix Market"),
            clean.replace("real", "double"),
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r"),
            clean.replace('\n', " \n\n% note\n\t").replace(' ', " \t "),
            clean.replace("400\n", "400 % stiff\n\x1a"),
            clean.trim_end().into(),
            format!("\u{feff}{clean}"),
            symmetric(UPPER),
            symmetric(FULL),
            symmetric("3 3 400\n1 2 -2.5\n3 2 1\n2 2 3\n1 1 7\n"),
            symmetric("1 1 +7.\n2 1 -.25D+01\n2 2 0.3+001\n3 2 1000.0-003\n3 3 4q2\n"),
            symmetric(&LOWER.replace('7', "7.00000000000000000000000000000000000000001")),
            symmetric("1 1 3\n2 1 -2\n3 1 5\n2 2 3\n3 2 1\n1 1 4\n3 3 400\n2 1 -0.5\n3 1 -5\n1 3 0\n"),
            market("array real symmetric", "3 3\n7\n-2.5\n0\n3\n1\n400\n"),
            market("array real general", "3 3\n7\n-2.5\n0\n-2.5\n3\n1\n0\n1\n400\n"),
            market("coordinate complex hermitian", &format!("3 3 5\n{}", LOWER.replace('\n', " 0\n"))),
            FULL.into(),
            format!("# from NumPy\n{FULL}3 3 0\n"),
            FULL.replace(' ', ","),
            FULL.replace(' ', "; ").replace('\n', ";;\n"),
            FULL.lines().map(|line| format!("\"{}\"\n", line.replace(' ', "\",\""))).collect(),
            FULL.replace("2 ", "  2.0000000e+00  "),
            "** nodes\n-4,1, -4,1, 7\n9,2, -4,1, -2.5\n9,2, 9,2, 3\n9,3, 9,2, 1\n9,3, 9,3, 400\n".into(),
        ];
        for text in spellings {
            assert_eq!(read(&text), Ok(sample()), "{text:?}");
        }
    }

    #[test]
    fn encodings_and_compression_are_found_by_content() {
        let (clean, marked) = (symmetric(LOWER), format!("\u{feff}{}", symmetric(LOWER).replace('\n', "\r\n")));
        let encodings = [
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(&clean, u16::to_le_bytes),
            utf16(&clean, u16::to_be_bytes),
            [b"% r\xe9sum\xe9 \x85\n", clean.as_bytes()].concat(),
            gzip(&clean),
            gzip(utf16(&marked, u16::to_le_bytes)),
            [gzip(&clean[..60]), gzip(&clean[60..])].concat(),
        ];
        for bytes in encodings {
            assert_eq!(read(&bytes), Ok(sample()), "{bytes:?}");
        }
    }

    #[test]
    fn fields_and_symmetries_fill_the_matrix() {
        let skew = real([[0.0, 0.0, -2.0], [0.0, 0.0, -3.0], [2.0, 3.0, 0.0]]);
        let hermitian = complex([[(1.0, 0.0), (2.0, -3.0)], [(2.0, 3.0), (0.0, 0.0)]]);
        let cases = [
            ("coordinate pattern symmetric", "2 2 2\n2 1\n2 2\n", real([[0.0, 1.0], [1.0, 1.0]])),
            ("coordinate integer general", "1 3 1\n1 2 -6\n", real([[0.0, -6.0, 0.0]])),
            ("coordinate real general", "1 1 0\n", real([[0.0]])),
            ("array real general", "2 3\n1\n2\n3\n4\n5\n6\n", real([[1.0, 3.0, 5.0], [2.0, 4.0, 6.0]])),
            ("coordinate real skew-symmetric", "3 3 3\n3 1 2\n3 2 3\n2 2 0\n", skew.clone()),
            ("coordinate real skew-symmetric", "3 3 3\n3 1 2\n1 3 -2\n2 3 -3\n", skew.clone()),
            ("array real skew-symmetric", "3 3\n0\n2\n3\n", skew.clone()),
            ("array real skew-symmetric", "3 3\n0\n0\n2\n0\n3\n0\n", skew),
            ("coordinate complex hermitian", "2 2 2\n1 1 1 0\n1 2 2 -3\n", hermitian.clone()),
            ("array complex hermitian", "2 2\n1 0\n2 3\n0 0\n", hermitian),
            ("array complex symmetric", "2 2\n1 0\n0 3\n0 0\n", complex([[(1., 0.), (0., 3.)], [(0., 3.), (0., 0.)]])),
        ];
        for (kind, body, matrix) in cases {
            assert_eq!(read(market(kind, body)), Ok(matrix), "{kind}: {body:?}");
        }
        assert_eq!(read("1 1 2 -3\n"), Ok(complex([[(2.0, -3.0)]])));
        assert_eq!(read("5,1, 5,2, 3\n5,2, 5,1, 4\n"), Ok(real([[0.0, 3.0], [4.0, 0.0]])));
    }

    #[test]
    fn a_bad_entry_is_refused_with_its_line_and_cause() {
        let cases = [
            ("0 1 1", "start at 1"),
            ("4 1 1", "row 4 is outside"),
            ("1 -1 1", "column -1 is outside"),
            ("4294967297 1 1", "outside"),
            ("99999999999999999999999 1 1", "too large"),
            ("1.5 1 1", "whole number"),
            ("1.2346e+05 1 1", "rounded"),
            ("2 1 NaN", "finite"),
            ("2 1 1e999", "finite"),
            ("2 1 1.#INF", "not a number"),
            ("2 1 5%", "not a number"),
            ("2 1 2,5", "decimals with a point"),
            ("2;1;2,5", "decimals with a point"),
            ("2 1 1.0-2.0", "not a number"),
            ("2 1 5-003", "not a number"),
            ("2 1 1e", "not a number"),
            ("2 1 *****", "field width"),
            ("2 1 \u{2212}1", "ASCII"),
            ("2 1", "found 2"),
            ("2 1-5", "found 2"),
            ("2 1 1 1", "found 4"),
        ];
        for (entry, cause) in cases {
            assert_refused(read(symmetric(&format!("1 1 1\n{entry}\n3 3 1\n"))), &["K.mtx, line 4:", cause]);
        }
    }

    #[test]
    fn a_file_that_contradicts_its_header_is_refused() {
        let cases: [(&str, &str, &[&str]); 16] = [
            ("coordinate real general", "2 2 3\n1 1 1\n", &["line 2", "declares 3", "has 1"]),
            ("coordinate real general", "2 2 1\n1 1 1\n\n2 2 1\n", &["line 5", "than the 1"]),
            ("coordinate real general", "2 2 90000000000\n1 1 1\n", &["has 1"]),
            ("coordinate real general", "2 2 900000000000\n", &["line 2", "limit"]),
            ("coordinate real general", "3000000000 1 0\n", &["line 2", "limit"]),
            ("coordinate real general", "2000000000 1 1\n1 1 1\n", &["too many for 1 entries"]),
            ("coordinate real general", "2 2\n", &["line 2", "size line"]),
            ("coordinate real general", "% nothing\n", &["ends before its size line"]),
            ("coordinate real symmetric", "2 3 0\n", &["square"]),
            ("coordinate real symmetric", "2 2 2\n1 2 1\n2 1 2\n", &["(1, 2)", "symmetric"]),
            ("coordinate real skew-symmetric", "2 2 1\n2 2 1\n", &["line 3", "zero"]),
            ("coordinate complex hermitian", "2 2 1\n2 2 1 1\n", &["line 3", "real"]),
            ("array real skew-symmetric", "2 2\n0\n1\n1\n", &["(2, 2)", "zero"]),
            ("array real general", "2 2\n1 2\n3 4\n", &["line 3", "found 2"]),
            ("coordinate real", "1 1 0\n", &["line 1", "general or symmetric"]),
            ("coordinate real general", "1 1 2\n1 1 1e308\n1 1 1e308\n", &["(1, 1)", "overflow"]),
        ];
        for (kind, body, words) in cases {
            assert_refused(read(market(kind, body)), words);
        }
    }

    #[test]
    fn other_files_are_refused_by_name() {
        let packed = gzip(symmetric(LOWER));
        assert_refused(read(""), &["K.mtx", "empty"]);
        assert_refused(read("% only this\n\n"), &["empty"]);
        assert_refused(read(&packed[..packed.len() - 3]), &["gzip", "cut short"]);
        assert_refused(read(gzip(&packed)), &["twice"]);
        assert_refused(read("PK\x03\x04...."), &["zip"]);
        assert_refused(read(format!("Stiffness\n{FULL}")), &["line 1", "\"Stiffness\"", "title"]);
        assert_refused(read(format!("3 3 7\n{FULL}")), &["size line", "banner"]);
        assert_refused(read("1,1, 2,1, 3\n3,1, 1,1, 4\n"), &["mirror image", "--triangle"]);
        assert_refused(read_matrix(Path::new("no-such.mtx")), &["no-such.mtx", "cannot open"]);
    }

    #[test]
    fn a_comma_that_could_be_part_of_a_number_is_refused() {
        for (text, number) in [
            ("1,1,2,0\n2,1,-1000,5\n1,2,-1000,5\n", "\"-1000,5\""),
            ("% title\n1, 1, 1,5E+03 % stiff\n", "\"1,5E+03\""),
            ("1,1,2,00\r\n2,2,1,000\r\n", "\"1,000\""),
            ("\n1,1,2,500.25\n", "\"2,500.25\""),
            ("\n1,1,2.500,25,,\n", "\"2.500,25\""),
        ] {
            assert_refused(read(text), &["line 2:", number, "decimals with a point", "complex"]);
        }
        let long = format!("{}2,2,3,5\n", "1,1,1,0\n".repeat(100_000));
        assert_refused(read(&long), &["line 100001:", "\"3,5\""]);
        for text in ["1,1,2\n2,2,3,5\n", "1,1,2,5\n2,2,3\n", "\n1,1,1,1,2,5\n"] {
            assert_refused(read(text), &["line 2:", "decimals with a point"]);
        }
    }

    #[test]
    fn one_line_can_show_that_commas_separate_complex_parts() {
        for (line, value) in [
            ("2,2,1,-4", (1.0, -4.0)),
            ("2,2,0.5,4", (0.5, 4.0)),
            ("2,2,1,4.5", (1.0, 4.5)),
            ("2, 2, 1, 4", (1.0, 4.0)),
        ] {
            let expected = complex([[(2.0, 5.0), (0.0, 0.0)], [(0.0, 0.0), value]]);
            assert_eq!(read(format!("1,1,2,5\n{line}\n")), Ok(expected), "{line}");
        }
        assert_eq!(read("1,1,2,0\n"), Ok(real([[2.0]])));
        assert_eq!(read(market("coordinate complex general", "1,1,1\n1,1,2,5\n")), Ok(complex([[(2.0, 5.0)]])));
    }

    fn octave_sparse(name: &str, order: usize, entries: &str) -> String {
        let count = entries.lines().count();
        format!(
            "# name: {name}\n# type: sparse matrix\n# nnz: {count}\n# rows: {order}\n# columns: {order}\n{entries}\n\n"
        )
    }

    fn octave_table(name: &str, rows: &str) -> String {
        format!("# name: {name}\n# type: matrix\n# rows: {}\n# columns: 3\n{rows}\n\n", rows.lines().count())
    }

    #[test]
    fn one_octave_variable_is_read_with_its_size() {
        let sparse = format!("# Created by Octave\n{}", octave_sparse("K", 3, FULL));
        assert_eq!(read(&sparse), Ok(sample()));
        assert_eq!(read(octave_table("triplets", FULL)), Ok(sample()));
        assert_eq!(read(octave_sparse("M", 2, "1 1 5\n")), Ok(real([[5.0, 0.0], [0.0, 0.0]])));
        assert_eq!(read(octave_sparse("C", 2, "")), Ok(SparseMatrix::zeros(2, 2)));
        assert_eq!(read(format!("# name: frame\n# type: stiffness matrix\n{FULL}# name: end\n")), Ok(sample()));

        assert_refused(read(sparse.replace("3 3 400\n", "")), &["line 14:", "declares 7", "cut short"]);
        assert_refused(read(sparse.replace("3 3 400", "4 3 400")), &["line 13:", "(4, 3) lies outside"]);
        assert_eq!(read(sparse.replace("rows: 3", "rows: 4")).unwrap().nrows(), 4);
        assert_eq!(
            read(octave_table("K", "2 1 1\n1 2 1\n1 1 2\n")),
            Ok(real([[2., 1., 1.], [1., 2., 1.], [1., 1., 2.]]))
        );
    }

    #[test]
    fn several_octave_variables_are_refused_by_name() {
        let long = IDENTITY.repeat(100_000);
        let firsts = [
            octave_sparse("M", 3, IDENTITY),
            octave_sparse("M", 3, ""),
            octave_sparse("M", 3, &long),
            octave_table("M", IDENTITY),
            octave_table("M", FULL),
            "# name: M\n# type: scalar\n4\n".into(),
            "# name: M\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n1\n1\n".into(),
        ];
        for first in firsts {
            for damping in ["", &long] {
                let text = [first.clone(), octave_sparse("C", 3, damping), octave_sparse("K", 3, FULL)].concat();
                assert_refused(read(text), &["K.mtx", "M (", "C (3 by 3", "K (3 by 3", ":NAME"]);
            }
        }
        let zeros = ["M", "C"].map(|name| octave_sparse(name, 3, "")).concat();
        assert_refused(read(zeros), &["M (3 by 3", "C (3 by 3"]);
        assert_refused(read(octave_sparse("A", 3, FULL) + &octave_sparse("B", 3, "")), &["A (3 by 3", "B (3 by 3"]);
    }

    #[test]
    fn a_second_matrix_in_a_file_is_refused() {
        assert_refused(read(format!("{IDENTITY}{}", symmetric(FULL))), &["line 4:", "another matrix"]);
        assert_refused(read(symmetric(LOWER).repeat(2)), &["line 9:", "more entries"]);
    }

    #[test]
    fn the_limit_on_a_line_is_exact() {
        for end in ["\n", "\r\n", "\r"] {
            let file = |length: usize| format!("1 1 2{end}{}{end}2 2 x", "%".repeat(length - end.len()));
            assert_refused(read(file(MAX_LINE_BYTES)), &["line 3", "not a number"]);
            assert_refused(read(file(MAX_LINE_BYTES + 1)), &["line 2", "longer than"]);
        }
    }

    #[test]
    fn chunks_that_are_sorted_each_may_still_overlap() {
        let gap = format!("{}\n", "%".repeat(MAX_LINE_BYTES - 1)).repeat(2);
        let list = |entries: &[(usize, usize, Complex64)]| -> String {
            entries.iter().map(|(row, column, value)| format!("{row} {column} {} {}\n", value.re, value.im)).collect()
        };
        let first = [(1, 3, 1.0.into()), (3, 2, 2.0.into())];
        for (row, column) in [(1, 1), (3, 1), (3, 2), (3, 3), (4, 1)] {
            for value in [Complex64::ZERO, Complex64::new(5.0, 0.0), Complex64::new(5.0, 6.0)] {
                let second = [(row, column, value), (4, 4, 7.0.into())];
                let body = format!("5 5 4\n{}{gap}{}", list(&first), list(&second));
                let mut expected = DMatrix::<Complex64>::zeros(5, 5);
                first.iter().chain(&second).for_each(|&(row, column, value)| expected[(row - 1, column - 1)] += value);
                let matrix = read(market("coordinate complex general", &body)).unwrap();
                assert_eq!(matrix.to_dense(), expected);
                assert_eq!(matrix.nnz(), expected.iter().filter(|&&entry| entry != Complex64::ZERO).count());
            }
        }
    }

    #[test]
    fn rows_that_come_in_order_may_list_their_columns_in_any_order_and_with_repeats() {
        let (order, mut random) = (300, fastrand::Rng::with_seed(1));
        let (mut expected, mut lines) = (DMatrix::<Complex64>::zeros(order, order), Vec::new());
        for row in 0..order {
            // One row holds the share of several tasks, and some hold nothing.
            for _ in 0..if row == 100 { 100_000 } else { row % 3 * 200 } {
                let (column, [re, im]) = (random.usize(..order), [(); 2].map(|()| f64::from(random.i8(-1..=1))));
                expected[(row, column)] += Complex64::new(re, im);
                lines.push(format!("{} {} {re} {im}\n", row + 1, column + 1));
            }
        }
        let body = format!("{order} {order} {}\n{}", lines.len(), lines.concat());
        let matrix = read(market("coordinate complex general", &body)).unwrap();
        assert_eq!(matrix.to_dense(), expected);
        assert_eq!(matrix.nnz(), expected.iter().filter(|&&entry| entry != Complex64::ZERO).count());
    }

    #[test]
    fn a_file_of_many_chunks_reads_the_same_on_any_number_of_threads() {
        let (mut random, order) = (fastrand::Rng::with_seed(1), 300);
        let mut expected = DMatrix::<Complex64>::zeros(order, order);
        let mut lines = vec![market("coordinate complex hermitian", "").trim_end().into(), "300 300 120000".to_owned()];
        for count in 0..120_000 {
            let row = random.usize(1..order);
            let column = random.usize(..row);
            let value = Complex64::new(random.f64(), if count > 70_000 { random.f64() } else { 0.0 });
            expected[(row, column)] += value;
            expected[(column, row)] += value.conj();
            lines.push(format!("{} {} {} {}", row + 1, column + 1, value.re, value.im));
        }
        let sound = lines.join("\r\n");
        (lines[90_000], lines[110_000]) = ("1 1 x 0".into(), "0 0 0 0".into());
        for threads in [1, 2, 5] {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                assert!(read(&sound).unwrap().to_dense() == expected);
                assert_refused(read(lines.join("\r\n")), &["line 90001:"]);
                assert_refused(read(sound.replacen("120000", "100000", 1)), &["line 100003:"]);
            });
        }
    }
}

mod problems {
    use super::*;

    #[test]
    fn files_are_found_in_any_case_and_described() {
        let folder = Folder::with(&[("m.mtx", IDENTITY)]);
        assert_refused(folder.load(), &["no K.mtx", "-K FILE"]);
        folder.put("K.MTX.gz", gzip(symmetric(FULL)));
        let loaded = folder.load().unwrap();
        assert_eq!((loaded.problem.stiffness(), loaded.problem.damping().nnz()), (&sample(), 0));
        assert_eq!(codes(&loaded), ["no_damping", "both_triangles"]);
        let file = loaded.files[2].as_ref().unwrap();
        assert_eq!((&*file.format, file.entries), ("Matrix Market coordinate real symmetric, gzip", 7));

        let mut input = folder.input();
        let second = folder.put("k.mtx", IDENTITY);
        assert_refused(input.paths(), &["K.MTX.gz", "k.mtx"]);
        input.stiffness = Some(second.clone());
        assert_eq!(input.paths(), Ok([Some(folder.path("m.mtx")), None, Some(second.clone())]));
        (input.mass, input.damping) = (Some("-".into()), Some("-".into()));
        assert_refused(input.paths(), &["standard input"]);
        assert_refused(read_problem(&Input::new(second)), &["not a folder"]);
    }

    #[test]
    fn one_bare_triangle_needs_the_flag_unless_calculix_wrote_it() {
        let folder = Folder::with(&[("M.mtx", IDENTITY), ("K.mtx", UPPER), ("job.sti", UPPER)]);
        assert_refused(folder.load(), &["K.mtx", "upper triangle", "--triangle symmetric"]);
        let stiffness = |triangle, name| {
            let mut input = folder.input();
            (input.triangle, input.stiffness) = (triangle, Some(folder.path(name)));
            read_problem(&input).unwrap().problem.stiffness().clone()
        };
        assert_eq!(stiffness(Some(Triangle::Symmetric), "K.mtx"), sample());
        assert_eq!(stiffness(Some(Triangle::General), "K.mtx"), real([[7., -2.5, 0.], [0., 3., 1.], [0., 0., 400.]]));
        assert_eq!(stiffness(None, "job.sti"), sample());
    }

    #[test]
    fn a_triangle_from_abaqus_or_calculix_is_not_mirrored_against_the_flag() {
        let abaqus = "1,1, 1,1, 7\n1,1, 1,2, -2.5\n1,2, 1,2, 3\n1,2, 1,3, 1\n1,3, 1,3, 400\n";
        let folder = Folder::with(&[("M.mtx", IDENTITY), ("job.mtx", abaqus), ("job.sti", UPPER)]);
        for name in ["job.mtx", "job.sti"] {
            for triangle in [None, Some(Triangle::Symmetric), Some(Triangle::General)] {
                let mut input = folder.input();
                (input.triangle, input.stiffness) = (triangle, Some(folder.path(name)));
                let (loaded, is_whole) = (read_problem(&input).unwrap(), triangle == Some(Triangle::General));
                let expected = if is_whole { real([[7., -2.5, 0.], [0., 3., 1.], [0., 0., 400.]]) } else { sample() };
                assert_eq!(loaded.problem.stiffness(), &expected);
                assert_eq!(codes(&loaded).contains(&"unmirrored_triangle"), is_whole);
                assert_shares_match(&input, &loaded, 2);
            }
        }
    }

    #[test]
    fn a_headerless_file_takes_the_order_of_the_problem() {
        let folder = Folder::with(&[("M.mtx", "1 1 2\n"), ("C.mtx", "2 2 5\n"), ("K.mtx", FULL)]);
        let loaded = folder.load().unwrap();
        assert_eq!(loaded.problem.mass(), &real([[2.0, 0.0, 0.0], [0.0; 3], [0.0; 3]]));
        assert!(loaded.warnings.is_empty());
        folder.put("M.mtx", market("coordinate real general", "4 4 1\n4 4 1\n"));
        assert_eq!(codes(&folder.load().unwrap()), ["short_stiffness"]);
        folder.put("M.mtx", market("coordinate real general", "2 2 0\n"));
        assert_refused(folder.load(), &["K.mtx", "order 3", "M.mtx has order 2"]);
        folder.put("M.mtx", market("coordinate real general", "3 4 0\n"));
        assert_refused(folder.load(), &["M.mtx, line 2", "square"]);
    }

    #[test]
    fn abaqus_files_share_one_numbering() {
        let stiffness = "20,2, 20,2, 400\n20,2, 20,1, 1\n20,1, -3,6, -2.5\n-3,6, -3,6, 7\n20,1, 20,1, 3\n";
        let folder = Folder::with(&[("M.mtx", "20,2, 20,2, 9\n"), ("K.mtx", stiffness), ("C.mtx", "2 2 1\n")]);
        let loaded = folder.load().unwrap();
        assert_eq!(loaded.problem.stiffness(), &sample());
        assert_eq!(loaded.problem.mass(), &real([[0.0; 3], [0.0; 3], [0.0, 0.0, 9.0]]));
        assert_eq!(codes(&loaded), ["mixed_numbering"]);
        assert_shares_match(&folder.input(), &loaded, 2);
    }

    #[test]
    fn rayleigh_damping_adds_to_c() {
        let folder = Folder::with(&[("M.mtx", IDENTITY), ("K.mtx", FULL)]);
        let mut input = folder.input();
        input.rayleigh = Some((10.0, 2.0));
        assert!(read_problem(&input).unwrap().warnings.is_empty());
        folder.put("C.mtx", "1 1 0.5\n");
        let damping = real([[24.5, -5.0, 0.0], [-5.0, 16.0, 2.0], [0.0, 2.0, 810.0]]);
        assert_eq!(read_problem(&input).unwrap().problem.damping(), &damping);
        for factor in [f64::NAN, 1e308] {
            input.rayleigh = Some((0.0, factor));
            assert_refused(read_problem(&input), &["--rayleigh"]);
        }
    }

    #[test]
    fn an_order_that_the_entries_cannot_fill_is_refused_before_it_takes_memory() {
        let claimed = market("coordinate real symmetric", "2000000000 2000000000 2\n2 1 1\n4 4 1\n");
        for stiffness in [&claimed, "1 2 1\n2 1 1\n2000000000 2000000000 1\n"] {
            let folder = Folder::with(&[("M.mtx", "1 1 1\n"), ("K.mtx", stiffness)]);
            assert_refused(folder.load(), &["K.mtx", "row 3 is empty", "singular"]);
            assert_refused(read_rows(&folder.input(), 1, 2), &["row 1000000001 is empty"]);
        }
    }

    #[test]
    fn shares_of_rows_stack_up_to_the_problem() {
        let damping = market("array complex skew-symmetric", "3 3\n1 0\n2 1\n3 0\n");
        for stiffness in [symmetric(LOWER), symmetric(FULL), UPPER.into(), FULL.into()] {
            let folder = Folder::with(&[("M.mtx", "1 1 2\n"), ("C.mtx", &damping), ("K.mtx", &stiffness)]);
            let mut input = folder.input();
            (input.triangle, input.rayleigh) = (Some(Triangle::Symmetric), Some((1.0, 0.5)));
            let whole = read_problem(&input).unwrap();
            assert_eq!(whole.problem.stiffness(), &sample());
            (1..=5).for_each(|parts| assert_shares_match(&input, &whole, parts));
        }
    }

    #[test]
    #[cfg(unix)]
    fn a_pipe_serves_one_reader_only() {
        use std::os::fd::AsRawFd;

        let (reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(&gzip(FULL)).unwrap();
        drop(writer);
        let folder = Folder::with(&[("M.mtx", IDENTITY)]);
        let mut input = folder.input();
        input.stiffness = Some(format!("/dev/fd/{}", reader.as_raw_fd()).into());
        assert_refused(read_rows(&input, 0, 2), &["pipe"]);
        assert_eq!(read_problem(&input).unwrap().problem.stiffness(), &sample());
        input.stiffness = Some("-".into());
        assert_refused(read_rows(&input, 0, 2), &["standard input", "pipe"]);
    }
}

mod writing {
    use super::*;

    #[test]
    fn a_symmetric_matrix_is_written_as_one_triangle() {
        let mut text = Vec::new();
        write_sparse(&mut text, &sample(), "first\nsecond\r1 1 1").unwrap();
        let expected = market("coordinate real symmetric", &format!("% first\n% second\n% 1 1 1\n3 3 5\n{LOWER}"));
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }

    #[test]
    fn any_finite_number_reads_back_exactly() {
        let mut random = fastrand::Rng::with_seed(2);
        let any = std::iter::repeat_with(|| f64::from_bits(random.u64(..))).filter(|value| value.is_finite());
        let mut numbers = [f64::MAX, f64::MIN_POSITIVE, 5e-324, 1e15, 1e16, 0.1, 0.0, 100.0].into_iter().chain(any);
        let dense = DMatrix::from_fn(900, 7, |_, _| Complex64::new(numbers.next().unwrap(), numbers.next().unwrap()));
        let (mut whole, mut streamed) = (Vec::new(), Vec::new());
        write_dense(&mut whole, &dense).unwrap();
        write_dense_header(&mut streamed, 900, 7).unwrap();
        dense.as_slice().chunks(1000).for_each(|values| write_dense_values(&mut streamed, values).unwrap());
        assert!(whole == streamed);
        assert!(read_dense(&Folder::with(&[]).put("X.mtx", &whole)).unwrap() == dense);
        let sparse = read(&whole).unwrap();
        assert!(read(written(&sparse)).unwrap() == sparse);
        assert!(write_dense_values(Vec::new(), &[f64::NAN.into()]).is_err());
    }

    #[test]
    fn vectors_need_a_header_that_their_entries_back() {
        let vectors = |text: &str| read_dense(&Folder::with(&[]).put("X.mtx", text));
        assert_eq!(vectors(&symmetric(LOWER)), Ok(sample().to_dense()));
        assert_refused(vectors(FULL), &["line 1", "banner"]);
        assert_refused(vectors(&market("coordinate real general", "100000 100000 0\n")), &["too many"]);
        assert_refused(vectors(&market("array real general", "2000000000 0\n")), &["too many"]);
    }

    fn started(path: &Path) -> AtomicFile {
        let mut file = AtomicFile::create(path).unwrap();
        file.write_all(FULL.as_bytes()).unwrap();
        file
    }

    #[test]
    fn a_file_is_replaced_only_on_commit() {
        let folder = Folder::with(&[("old", "kept")]);
        for name in ["old", "new"] {
            started(&folder.path(name)).flush().unwrap();
        }
        assert_eq!((fs::read_to_string(folder.path("old")).unwrap(), folder.file_count()), ("kept".into(), 1));
        started(&folder.path("old")).commit().unwrap();
        assert_eq!((fs::read_to_string(folder.path("old")).unwrap(), folder.file_count()), (FULL.into(), 1));
        for unwritable in ["missing/new", "old/new", "new/", "."] {
            assert!(AtomicFile::create(&folder.path(unwritable)).is_err(), "{unwritable}");
        }
    }

    #[test]
    fn a_name_in_gz_is_compressed() {
        let folder = Folder::with(&[]);
        started(&folder.path("K.mtx.gz")).commit().unwrap();
        assert!(fs::read(folder.path("K.mtx.gz")).unwrap().starts_with(b"\x1f\x8b"));
        assert_eq!(read_matrix(&folder.path("K.mtx.gz")), Ok(sample()));
    }

    #[test]
    #[cfg(unix)]
    fn links_and_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};

        let folder = Folder::with(&[("private", ""), ("ordinary", "")]);
        fs::set_permissions(folder.path("private"), fs::Permissions::from_mode(0o640)).unwrap();
        let mode = |name| folder.path(name).metadata().unwrap().permissions().mode() & 0o777;
        for (link, target, expected) in [("link", "private", 0o640), ("dangling", "new", mode("ordinary"))] {
            symlink(target, folder.path(link)).unwrap();
            started(&folder.path(link)).commit().unwrap();
            assert!(folder.path(link).is_symlink());
            assert_eq!((fs::read_to_string(folder.path(target)).unwrap(), mode(target)), (FULL.into(), expected));
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn descriptors_and_pipes_are_written_in_place() {
        use std::os::fd::AsRawFd;

        let named = |descriptor: &dyn AsRawFd| PathBuf::from(format!("/dev/fd/{}", descriptor.as_raw_fd()));
        let folder = Folder::with(&[("log", "before\n")]);
        let log = fs::File::open(folder.path("log")).unwrap();
        started(&named(&log)).commit().unwrap();
        assert_eq!(std::io::read_to_string(log).unwrap(), format!("before\n{FULL}"));

        let (reader, writer) = std::io::pipe().unwrap();
        let (heard, unheard) = (started(&named(&writer)), started(&named(&writer)));
        heard.commit().unwrap();
        assert_eq!(std::io::read_to_string(std::io::Read::take(reader, FULL.len() as u64)).unwrap(), FULL);
        assert_eq!(unheard.commit().unwrap_err().kind(), std::io::ErrorKind::BrokenPipe);
    }
}

/// Damaged files must be refused with a file's name, or read alike by every route. For a long run, set
/// `QRI_FUZZ_ROUNDS`, and `QRI_FUZZ_SEED` for other damage.
mod mutation {
    use super::*;

    const SPLICES: &str = "0|1|2|3|9|-|+|.|e|D|,|;| |\t|\n|\r|%|#|**|\"|\0|\u{feff}|nan|1e308|1e-320|-001|2147483647|\
                           4294967296|9223372036854775807|array|complex|pattern|symmetric|skew-|hermitian|general";

    fn seeds() -> Vec<String> {
        vec![
            symmetric(LOWER),
            symmetric(FULL),
            market("coordinate complex hermitian", "3 3 3\n1 1 2 0\n3 1 1.5D0 -2\n2 2 1 0\n"),
            market("coordinate pattern general", "3 3 2\n1 3\n2 2\n"),
            market("coordinate integer skew-symmetric", "3 3 2\n2 1 4\n1 3 -1\n"),
            market("array real skew-symmetric", "3 3\n0\n1\n2\n0\n3\n0\n"),
            market("array complex general", "1 1\n1 2\n"),
            market("array real symmetric", "2 2\n1\n2\n3\n"),
            FULL.into(),
            UPPER.replace(' ', ","),
            UPPER.replace(' ', ",").replace('\n', ",5\n"),
            format!("# name: K\n# type: sparse matrix\n# nnz: 7\n# rows: 3\n# columns: 3\n{FULL}"),
            "-1,1, -1,1, 2.0\n7,1, -1,1, -1.0\n7,2, 7,1, 1e36\n".into(),
        ]
    }

    fn mutate(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
        // Most damage goes past the banner, where more code can be reached.
        let from = if random.u8(..4) == 0 { 0 } else { bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0) };
        let start = random.usize(from..=bytes.len());
        let end = (start + random.usize(..2) * random.usize(..9)).min(bytes.len());
        let splice = match random.u8(..8) {
            0 => vec![random.u8(..)],
            1 => Vec::new(),
            2 => bytes[start..end].repeat(2),
            3 => bytes[random.usize(..=start)..start].to_vec(),
            _ => random.choice(SPLICES.split('|').collect::<Vec<_>>()).unwrap().into(),
        };
        bytes.splice(start..end, splice);
    }

    fn check(folder: &Folder, bytes: &[u8], plain: bool) -> bool {
        let path = folder.put("K.mtx", bytes);
        let mut input = folder.input();
        input.triangle = Some(Triangle::Symmetric);
        let outcome = read_problem(&input);
        match &outcome {
            Ok(loaded) => {
                assert_shares_match(&input, loaded, 2);
                let stiffness = loaded.problem.stiffness();
                assert_eq!(read_matrix(&folder.put("copy", written(stiffness))).as_ref(), Ok(stiffness));
            }
            Err(error) => assert!(error.path.is_some() || error.cause.contains("overflows"), "{error}"),
        }
        if let (Ok(dense), Ok(sparse)) = (read_dense(&path), read_matrix(&path)) {
            assert!(dense == sparse.to_dense());
        }
        // Lines that end in CR alone miss the fast path, so this compares the two parsers.
        if plain && !bytes.contains(&b'\r') {
            folder.put("K.mtx", bytes.iter().map(|&byte| if byte == b'\n' { b'\r' } else { byte }).collect::<Vec<_>>());
            let stiffness = |outcome: Result<Loaded, _>| outcome.map(|loaded| loaded.problem.stiffness().clone());
            assert_eq!(stiffness(read_problem(&input)), stiffness(outcome.clone()));
        }
        outcome.is_ok()
    }

    #[test]
    fn damaged_files_are_refused_or_read_consistently() {
        let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
        let (rounds, mut random) =
            (setting("QRI_FUZZ_ROUNDS", 2000), fastrand::Rng::with_seed(setting("QRI_FUZZ_SEED", 0)));
        let (folder, seeds, mut accepted) = (Folder::with(&[("M.mtx", "1 1 1\n")]), seeds(), 0);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| {
            for _ in 0..rounds {
                let (seed, wrapper) = (random.choice(&seeds).unwrap(), random.u8(..20));
                let mut bytes = match wrapper {
                    0 => gzip(seed),
                    1 => utf16(seed, u16::to_le_bytes),
                    _ => seed.clone().into_bytes(),
                };
                (0..random.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut random));
                let plain = wrapper > 1 && !bytes.contains(&0);
                let outcome = std::panic::catch_unwind(|| check(&folder, &bytes, plain));
                accepted += u64::from(outcome.unwrap_or_else(|_| panic!("on b\"{}\"", bytes.escape_ascii())));
            }
        });
        assert!(accepted > rounds / 50 && accepted < rounds / 2, "{accepted} of {rounds} were accepted");
    }
}
