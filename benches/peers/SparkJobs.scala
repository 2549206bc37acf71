// The five workloads on Apache Spark's RDD API. Usage: SparkJobs WORKLOAD DATA_DIR OUT_DIR
import java.nio.file.{Files, Paths}
import org.apache.spark.{HashPartitioner, SparkConf, SparkContext}
import org.apache.spark.rdd.RDD
import scala.jdk.CollectionConverters._

object SparkJobs {
  val Damping = 0.85
  val Iterations = 10
  val Top = 20

  def main(args: Array[String]): Unit = {
    val Array(workload, data, out) = args
    val cores = Runtime.getRuntime.availableProcessors
    val conf = new SparkConf().setAppName(workload)
      .set("spark.ui.enabled", "false")
      .set("spark.driver.host", "127.0.0.1")
      .set("spark.serializer", "org.apache.spark.serializer.KryoSerializer")
    val sc = new SparkContext(conf)
    sc.setLogLevel("ERROR")
    val start = System.nanoTime
    def save(rows: Seq[(Any, Any)]): Unit = {
      Files.createDirectories(Paths.get(out))
      Files.write(Paths.get(out, "part-00000"), rows.map { case (k, v) => s"$k\t$v" }.asJava)
    }
    def edges = sc.textFile(s"$data/edges.txt").map { line =>
      val tab = line.indexOf('\t')
      (Integer.parseInt(line, 0, tab, 10), Integer.parseInt(line, tab + 1, line.length, 10))
    }
    workload match {
      case "word-count" =>
        val counts = sc.textFile(s"$data/titles.txt").flatMap(_.split(' ')).map((_, 1L)).reduceByKey(_ + _)
        save(counts.takeOrdered(Top)(Ordering.by(p => (-p._2, p._1))).toSeq)
      case "inverted-index" =>
        val stop = sc.broadcast(Files.readAllLines(Paths.get(s"$data/stopwords.txt")).asScala.toSet)
        sc.textFile(s"$data/titles.txt").zipWithIndex()
          .flatMap { case (title, id) => title.split(' ').iterator.filterNot(stop.value).map((_, id)) }
          .groupByKey().mapValues(_.toArray.sorted.distinct).sortByKey()
          .map { case (term, ids) => s"$term\t${ids.mkString(",")}" }.saveAsTextFile(out)
      case "pagerank" => save(broadcastPageRank(sc, edges.cache()))
      case "pagerank-join" => save(joinPageRank(edges, new HashPartitioner(cores)))
      case "sort" => sc.textFile(s"$data/records.txt").map((_, ())).sortByKey().keys.saveAsTextFile(out)
    }
    println(s"job_seconds ${(System.nanoTime - start) / 1e9}")
    sc.stop()
  }

  def broadcastPageRank(sc: SparkContext, edges: RDD[(Int, Int)]): Seq[(Int, Double)] = {
    val degrees = edges.flatMap(e => Iterator((e._1, 1), (e._2, 0))).reduceByKey(_ + _).collect()
    val n = degrees.length
    val outdeg = new Array[Int](degrees.map(_._1).max + 1)
    for ((node, degree) <- degrees) outdeg(node) = degree
    var pr = Array.fill(outdeg.length)(1.0 / n)
    for (_ <- 1 to Iterations) {
      val lost = degrees.iterator.filter(_._2 == 0).map(d => pr(d._1)).sum
      val share = sc.broadcast(Array.tabulate(pr.length)(i => pr(i) / math.max(outdeg(i), 1)))
      val step = edges.mapPartitions { part => val s = share.value; part.map(e => (e._2, s(e._1))) }
        .reduceByKey(_ + _).collect()
      pr = Array.fill(pr.length)((1 - Damping + Damping * lost) / n)
      for ((node, mass) <- step) pr(node) += Damping * mass
    }
    degrees.map(d => (d._1, pr(d._1))).sortBy(p => (-p._2, p._1)).take(Top).toSeq
  }

  def joinPageRank(edges: RDD[(Int, Int)], by: HashPartitioner): Seq[(Int, Double)] = {
    val links = edges.flatMap(e => Iterator(e, (e._2, -1)))
      .aggregateByKey(scala.collection.mutable.ArrayBuffer.empty[Int], by)((a, d) => if (d < 0) a else a += d, _ ++= _)
      .mapValues(_.toArray).cache()
    val n = links.count()
    var ranks = links.mapValues(_ => 1.0 / n)
    for (_ <- 1 to Iterations) {
      val state = links.join(ranks).cache()
      val lost = state.values.filter(_._1.isEmpty).map(_._2).sum()
      val base = (1 - Damping + Damping * lost) / n
      ranks = state.flatMap { case (node, (to, rank)) => Iterator((node, 0.0)) ++ to.iterator.map((_, rank / to.length)) }
        .reduceByKey(by, _ + _).mapValues(base + Damping * _)
    }
    ranks.takeOrdered(Top)(Ordering.by(p => (-p._2, p._1))).toSeq
  }
}
