use crate::support::*;

#[test]
#[ignore = "needs Java, and PySpark in RDD_TEST_PYTHON"]
fn spark_reads_our_output_and_we_read_sparks() {
    let (sc, folder) = (local(2), tempdir().unwrap());
    let lines = ["plain", "", "tab\there", "héllo 漢字"].map(String::from);
    let rdd = sc.parallelize(lines.clone(), 5);
    rdd.save_as_text_file(folder.path().join("plain")).unwrap();
    rdd.save_as_text_file(Output::new(folder.path().join("gzip")).compression(Compression::Gzip)).unwrap();
    rdd.save_as_text_file(Output::new(folder.path().join("bzip2")).compression(Compression::Bzip2)).unwrap();

    let seen_by_spark: Vec<Vec<String>> =
        serde_json::from_str(&python("spark_files.py", &[folder.path().as_os_str()])).unwrap();
    let mut sorted = lines.to_vec();
    sorted.sort();
    assert_eq!(seen_by_spark, [sorted.clone(), sorted.clone(), sorted.clone()]);
    assert!(folder.path().join("from-spark/.part-00000.crc").exists());
    assert_eq!(sc.text_file(folder.path().join("from-spark")).unwrap().collect().unwrap(), sorted);
}
