// The bridge is in Spark's package because it submits map stages and reads shuffles, which are private to it.
package org.apache.spark.rustbridge

import java.io._
import java.nio.charset.StandardCharsets.UTF_8

/** A list of byte strings, read from the front. The first is a verb. `message.rs` is the other end. */
final class Message(fields: Iterator[Array[Byte]]) {
  def bytes(): Array[Byte] = fields.next()
  def text(): String = new String(bytes(), UTF_8)
  def long(): Long = text().toLong
  def int(): Int = text().toInt
  def words(): Seq[String] = text().split(' ').toSeq.filter(_.nonEmpty)
  def hasMore: Boolean = fields.hasNext
  val verb: String = text()
}

final class Link(input: InputStream, output: OutputStream) {
  private val in = new DataInputStream(new BufferedInputStream(input, 1 << 16))
  private val out = new DataOutputStream(new BufferedOutputStream(output, 1 << 16))

  def receive(): Message = {
    val fields = Array.fill(in.readInt()) {
      val field = new Array[Byte](in.readInt())
      in.readFully(field)
      field
    }
    new Message(fields.iterator)
  }

  def send(fields: Any*): Unit = out.synchronized {
    out.writeInt(fields.size)
    for (field <- fields) {
      val bytes = field match {
        case bytes: Array[Byte] => bytes
        case other => other.toString.getBytes(UTF_8)
      }
      out.writeInt(bytes.length)
      out.write(bytes)
    }
    out.flush()
  }
}
