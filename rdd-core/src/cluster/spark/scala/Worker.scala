package org.apache.spark.rustbridge

import java.io.{BufferedReader, File, IOException, InputStreamReader}
import java.lang.ProcessBuilder.Redirect
import java.net.UnixDomainSocketAddress
import java.nio.channels.{Channels, SocketChannel}
import java.nio.charset.StandardCharsets.UTF_8
import java.nio.file.{Files, Path, Paths}
import java.util.concurrent.TimeUnit.SECONDS

import scala.collection.concurrent.TrieMap
import scala.concurrent.duration._
import scala.util.Try

import org.apache.spark.{SparkEnv, SparkFiles, TaskContext}
import org.apache.spark.scheduler.ExecutorCacheTaskLocation
import org.apache.spark.util.{ShutdownHookManager, Utils}

/** The Rust process of this executor. One that has died is replaced by the next task. */
object Worker {
  private var current: Worker = _

  def caughtUp(replay: Replay): Worker = synchronized {
    if (current == null || !current.isAlive) current = new Worker(replay)
    current.feed(replay)
    current
  }
}

/** It listens on a socket file in a private folder. The first connection is the journal, and each other a task. */
final class Worker(replay: Replay) {
  private val env = SparkEnv.get
  private val host = env.blockManager.blockManagerId.host
  private val folder = privateFolder()
  private val socket = UnixDomainSocketAddress.of(folder.resolve("socket"))
  private val process = start()
  @volatile private var lastWords = Vector.empty[String]
  private val logger = new Thread(() => copyLog(), "rust-worker-log")
  logger.setDaemon(true)
  logger.start()
  private val journal = Channels.newOutputStream(awaitSocket())
  private var piecesFed = 0
  private val waiting = TrieMap[Link, Deadline]()
  private val patience = Bridge.timeout(env.conf) max 10.seconds
  @volatile private var wasSilent = false
  private val watchdog = new Thread(() => endIfSilent(), "rust-worker-watchdog")
  watchdog.setDaemon(true)
  watchdog.start()

  def isAlive: Boolean = process.isAlive

  def connect(task: TaskContext): Link = {
    val channel = watching(SocketChannel.open(socket))
    task.addTaskCompletionListener[Unit](_ => channel.close())
    new Link(Channels.newInputStream(channel), Channels.newOutputStream(channel))
  }

  def receive(link: Link): Message = {
    waiting(link) = patience.fromNow
    try watching(link.receive())
    finally waiting.remove(link)
  }

  /** A running task says several times a second that it is alive, however slow its closures are. */
  private def endIfSilent(): Unit = while (!process.waitFor(1, SECONDS)) if (waiting.values.exists(_.isOverdue())) {
    wasSilent = true
    process.destroyForcibly()
  }

  /** Turns a broken connection into the reason for it. */
  def watching[T](exchange: => T): T =
    try exchange
    catch { case _: IOException if process.waitFor(5, SECONDS) => throw death("ended") }

  private def feed(replay: Replay): Unit = for (piece <- replay.journal.drop(piecesFed)) {
    val bytes = piece.value
    try watching(journal.write(bytes))
    catch { case error: Throwable => process.destroyForcibly().waitFor(); throw error }
    piecesFed += 1
  }

  private def privateFolder(): Path = {
    // A socket's path has room for about a hundred bytes, and YARN's temporary folders take more.
    val parent = Some(new File(System.getProperty("java.io.tmpdir")).getCanonicalFile).filter(_.isDirectory).map(_.getPath).filter(_.length < 60).getOrElse("/tmp")
    val folder = Files.createTempDirectory(Paths.get(parent), "rdd-")
    ShutdownHookManager.registerShutdownDeleteDir(folder.toFile)
    folder
  }

  private def start(): Process = {
    // A script keeps the arguments' bytes, which Java would pass through the executor's locale.
    val script = Files.write(folder.resolve("start"), replay.script)
    val builder = new ProcessBuilder("sh", script.toString, new File(SparkFiles.get(replay.binary)).getAbsolutePath)
    val variables = builder.environment()
    variables.put("RDD_WORKER_SOCKET", socket.getPath.toString)
    variables.put("RDD_WORKER_LOCATION", ExecutorCacheTaskLocation(host, env.executorId).toString)
    variables.put("RDD_WORKER_THREADS", env.conf.get("spark.executor.cores", Runtime.getRuntime.availableProcessors.toString))
    variables.put("RDD_SCRATCH_DIR", new File(Utils.getLocalDir(env.conf)).getAbsolutePath)
    builder.redirectInput(new File("/dev/null")).redirectOutput(Redirect.DISCARD).start()
  }

  private def copyLog(): Unit = Try {
    new BufferedReader(new InputStreamReader(process.getErrorStream, UTF_8)).lines().forEach { line =>
      System.err.println(line)
      lastWords = (lastWords :+ line.take(300)).takeRight(3)
    }
  }

  private def awaitSocket(): SocketChannel = {
    val deadline = Bridge.timeout(env.conf).fromNow
    var channel = Try(SocketChannel.open(socket))
    while (channel.isFailure) {
      if (!process.isAlive) throw death("could not start")
      if (deadline.isOverdue()) {
        process.destroyForcibly().waitFor()
        throw death("built no context in time")
      }
      Thread.sleep(5)
      channel = Try(SocketChannel.open(socket))
    }
    channel.get
  }

  private def death(what: String): IOException = {
    logger.join(1000)
    val system = s"${System.getProperty("os.name")} on ${System.getProperty("os.arch")}"
    val hint = process.exitValue() match {
      case _ if wasSilent => s"; it had not answered for $patience (spark.rust.timeout)"
      case _ if lastWords.exists(_.contains("GLIBC_")) =>
        "; the binary needs a newer glibc than this host has. Build it on the oldest system that it must run on, " +
          "or for a musl target such as x86_64-unknown-linux-musl (spark.rust.binary)"
      case 126 | 127 => s"; the executor runs $system, and the binary must be built for that (spark.rust.binary)"
      case 137 => "; it was killed, perhaps for want of memory"
      case _ => ""
    }
    val said = if (lastWords.isEmpty) "" else lastWords.mkString(". It said: ", " / ", "")
    new IOException(s"the worker on $host $what, with exit code ${process.exitValue()}$hint$said")
  }
}
