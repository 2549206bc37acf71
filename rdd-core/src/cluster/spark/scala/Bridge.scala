package org.apache.spark.rustbridge

import java.io.{File, IOException}
import java.net.Socket
import java.nio.file.Files
import java.util.concurrent.LinkedBlockingQueue

import scala.collection.concurrent.TrieMap
import scala.collection.mutable
import scala.concurrent.ExecutionContext.Implicits.global
import scala.concurrent.duration._
import scala.reflect.classTag
import scala.util.control.NonFatal

import org.apache.spark._
import org.apache.spark.util.{CallSite, SerializableConfiguration, Utils}

/** Spark's driver. It turns each set of tasks from `driver.rs` into a Spark job, and knows nothing of records. */
object Bridge {
  def timeout(conf: SparkConf): FiniteDuration = conf.getTimeAsSeconds("spark.rust.timeout", "120s").seconds

  def main(arguments: Array[String]): Unit = {
    val Array(port, token) = sys.env("RDD_BRIDGE").split(' ')
    val socket = new Socket("127.0.0.1", port.toInt)
    socket.setTcpNoDelay(true)
    socket.getOutputStream.write(token.getBytes)
    val link = new Link(socket.getInputStream, socket.getOutputStream)

    // On a thread of its own, so that Spark stops with the Rust driver even while it is still starting.
    val inbox = new LinkedBlockingQueue[Message](8)
    new Thread(() =>
      try while (true) inbox.put(link.receive())
      catch { case _: IOException => System.exit(0) }).start()

    try {
      val bridge = new Bridge(link, inbox.take())
      while (true) bridge.obey(inbox.take())
    } catch {
      case error: Throwable =>
        link.send("stopped", reason(error))
        System.exit(1)
    }
  }

  /** The first cause's message, without Java's stack trace. */
  def reason(error: Throwable): String =
    if (error.getCause != null) reason(error.getCause)
    else Option(error.getMessage).getOrElse(error.toString).split("\n\\s*(at |Driver stacktrace)")(0)
}

final class Bridge(link: Link, start: Message) {
  private val conf = new SparkConf()
  private val binary = new File(conf.get("spark.rust.binary", start.text()))
  private val budget = start.long()
  private val script = start.bytes()
  // A container must have room for the worker beside the JVM and its own overhead.
  conf.setIfMissing("spark.executor.memoryOverhead", s"${jvmOverheadMiB + (budget >> 20) * 3 / 2}m")
  // Blocks are compressed already.
  conf.setIfMissing("spark.shuffle.compress", "false")
  conf.setIfMissing("spark.driver.maxResultSize", "0")
  conf.setIfMissing("spark.log.level", "WARN")
  if (!binary.isFile) throw new IOException(s"spark.rust.binary: $binary is no file")

  private val sc = new SparkContext(conf)
  private val reports = new Reports(report => link.send("report", report))
  reports.register(sc, countFailedValues = true)
  private val replay = new Replay(ship(), script, sc.broadcast(new SerializableConfiguration(sc.hadoopConfiguration)), reports)
  private val files = new FileServer(sc.hadoopConfiguration)
  private val shuffles = mutable.LongMap[ShuffleDependency[Int, Array[Byte], Array[Byte]]]()
  private val running = TrieMap[Long, FutureAction[_]]()

  sc.env.rpcEnv.setupEndpoint(Results.endpoint, new Results(sc.env.rpcEnv, link))
  awaitExecutors()
  link.send("ready", sc.defaultParallelism, conf.getBoolean("spark.rust.checkClosures", true), Bridge.timeout(conf).toSeconds)
  new Thread(() => watchExecutors()).start()

  def obey(message: Message): Unit = message.verb match {
    case "journal" => replay.journal :+= sc.broadcast(message.bytes())
    case "job" =>
      replay.job = message.long()
      forget(message.words().map(_.toLong))
    case "submit" =>
      val set = message.long()
      try {
        val job = submit(message)
        running(set) = job
        job.onComplete(outcome => end(set, outcome.failed.toOption))
      } catch { case NonFatal(error) => end(set, Some(error)) }
    case "cancel" => running.get(message.long()).foreach(_.cancel())
    case "file" => files.answer(message, link)
  }

  private def end(set: Long, failure: Option[Throwable]): Unit = {
    running.remove(set)
    link.send("ended", set, failure.fold("")(Bridge.reason))
  }

  private def submit(message: Message): FutureAction[_] = {
    val (id, name, operators, slots, buckets) = (message.long(), message.text(), message.text(), message.int(), message.int())
    val reads = message.words().map(_.toLong).map(parent => parent -> shuffles(parent)).toMap
    val partitions = message.words().map(_.toInt)
    val executors = partitions.zip(message.words()).collect { case (slot, executor) if executor != "-" => slot -> Seq(executor) }
    val hosts = mutable.Map[Int, Seq[String]]()
    while (message.hasMore) hosts += message.int() -> files.hostsOf(message.text(), message.long(), message.long())
    val locations = hosts.toMap ++ executors
    sc.setCallSite(CallSite(name, operators))
    def stage = new Stage(sc, replay, id, slots, buckets > 0, reads, locations).setName(name)
    if (buckets > 0) {
      val serializer = sc.env.serializerManager.getSerializer(classTag[Int], classTag[Array[Byte]])
      sc.submitMapStage(shuffles.getOrElseUpdate(id, new ShuffleDependency(stage, new HashPartitioner(buckets), serializer)))
    } else {
      sc.submitJob(stage, Results.only, partitions, (_: Int, report: Array[Byte]) => link.send("report", report), ())
    }
  }

  private def forget(ids: Seq[Long]): Unit = if (ids.nonEmpty) {
    for (shuffle <- ids.flatMap(shuffles.remove); cleaner <- sc.cleaner) cleaner.doCleanupShuffle(shuffle.shuffleId, false)
    shuffles.values.foreach(_.rdd.asInstanceOf[Stage].forget(ids))
  }

  /** Ships a copy, so that an executor which starts late gets the same build. */
  private def ship(): String = {
    val copy = Files.copy(binary.toPath, Utils.createTempDir().toPath.resolve("rdd-worker"))
    sc.addFile(copy.toUri.toString)
    copy.getFileName.toString
  }

  /** What Spark would have allowed by itself. */
  private def jvmOverheadMiB: Long = {
    val share = conf.getDouble("spark.executor.memoryOverheadFactor", conf.getDouble("spark.kubernetes.memoryOverheadFactor", 0.1))
    val heap = conf.get(internal.config.EXECUTOR_MEMORY)
    (heap * share).toLong max conf.getSizeAsMb("spark.executor.minMemoryOverhead", "384m")
  }

  private def executors: Int = sc.getExecutorIds().size

  private def noExecutors: String =
    s"Spark has given the application no executor for ${Bridge.timeout(conf)} (spark.rust.timeout); " +
      "is the master running, and has it a worker with enough free cores and memory?"

  /** The default parallelism is the number of cores that have come, so it waits for a pause in their coming. */
  private def awaitExecutors(): Unit = if (!Utils.isDynamicAllocationEnabled(conf)) {
    val deadline = Bridge.timeout(conf).fromNow
    while (executors == 0) {
      if (sc.isStopped || deadline.isOverdue()) throw new IOException(noExecutors)
      Thread.sleep(20)
    }
    var (seen, pause) = (executors, 500.millis.fromNow)
    while (pause.hasTimeLeft() && sc.defaultParallelism < conf.getInt("spark.cores.max", Int.MaxValue)) {
      Thread.sleep(20)
      if (executors > seen) {
        seen = executors
        pause = 500.millis.fromNow
      }
    }
  }

  /** Spark itself would wait for ever for executors. This also shows the Rust driver that the JVM is alive. */
  private def watchExecutors(): Unit = {
    var deadline = Bridge.timeout(conf).fromNow
    while (!sc.isStopped && deadline.hasTimeLeft()) {
      if (running.forall(_._2.isCompleted) || executors > 0) deadline = Bridge.timeout(conf).fromNow
      link.send("alive", Bridge.timeout(conf).toSeconds)
      Thread.sleep(500)
    }
    link.send("stopped", if (sc.isStopped) "the application was stopped" else noExecutors)
    if (!sc.isStopped) System.exit(1)
  }
}
