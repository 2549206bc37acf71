package org.apache.spark.rustbridge

import java.io.{Closeable, FileNotFoundException, IOException, InputStream, OutputStream}

import scala.collection.mutable
import scala.util.Try
import scala.util.control.NonFatal

import org.apache.hadoop.conf.Configuration
import org.apache.hadoop.fs.Path

/** Answers `hadoop.rs` from Hadoop's file systems. */
final class FileServer(settings: => Configuration) {
  private val open = mutable.LongMap[Closeable]()
  private var handles = 0L

  def answer(request: Message, link: Link): Unit = {
    val reply =
      try "ok" +: serve(request)
      catch {
        case _: FileNotFoundException => Seq("missing")
        case NonFatal(error) => Seq("refused", Option(error.getMessage).getOrElse(error.toString))
      }
    link.send(reply: _*)
  }

  def close(): Unit = open.values.foreach(file => Try(file.close()))

  private def serve(request: Message): Seq[Any] = request.text() match {
    case "read" => Seq(open(request.long()).asInstanceOf[InputStream].readNBytes(request.int()))
    case "write" => done(open(request.long()).asInstanceOf[OutputStream].write(request.bytes()))
    case "close" => done(open.remove(request.long()).foreach(_.close()))
    case operation => serve(operation, new Path(request.text()), request)
  }

  private def serve(operation: String, path: Path, request: Message): Seq[Any] = {
    val system = path.getFileSystem(settings)
    operation match {
      case "status" =>
        val status = system.getFileStatus(path)
        Seq(status.isDirectory, status.getLen, status.getModificationTime)
      case "list" => system.listStatus(path).toSeq.map(_.getPath.getName)
      case "resolve" => Seq(system.resolvePath(path))
      case "open" =>
        val file = system.open(path)
        file.seek(request.long())
        keep(file)
      case "create" => keep(system.create(path))
      case "create_folder" => check(system.mkdirs(path))
      case "remove_folder" => done(system.delete(path, true))
      case "rename" =>
        val to = new Path(request.text())
        // HDFS renames nothing over a file, such as the part that an earlier attempt at a task left.
        check(system.rename(path, to) || (system.getFileStatus(to).isFile && system.delete(to, false) && system.rename(path, to)))
    }
  }

  private def keep(file: Closeable): Seq[Any] = {
    handles += 1
    open(handles) = file
    Seq(handles)
  }

  private def done(result: Any): Seq[Any] = Nil

  private def check(succeeded: Boolean): Seq[Any] =
    if (succeeded) Nil else throw new IOException("the file system refused")
}
