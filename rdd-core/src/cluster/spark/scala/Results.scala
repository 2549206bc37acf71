package org.apache.spark.rustbridge

import org.apache.spark.SparkEnv
import org.apache.spark.rpc.{RpcCallContext, RpcEndpoint, RpcEnv}
import org.apache.spark.util.RpcUtils

/** Part of a large result, with the number of the task's attempt. */
final case class Piece(attempt: Long, bytes: Array[Byte])

/** Passes pieces on to the Rust driver. A task waits for each, so they arrive in order and before its report. */
final class Results(override val rpcEnv: RpcEnv, link: Link) extends RpcEndpoint {
  override def receiveAndReply(call: RpcCallContext): PartialFunction[Any, Unit] = { case Piece(attempt, bytes) =>
    link.send("piece", attempt, bytes)
    call.reply(true)
  }
}

object Results {
  val endpoint = "rust-results"
  private lazy val driver = RpcUtils.makeDriverRef(endpoint, SparkEnv.get.conf, SparkEnv.get.rpcEnv)

  /** Called on an executor. */
  def send(piece: Piece): Unit = driver.askSync[Boolean](piece)

  /** An action's task has one record: its report. */
  val only: Iterator[(Int, Array[Byte])] => Array[Byte] = _.next()._2
}
